# The Rscript child: `Rscript serve.R FOLDER` answers requests until its input closes.
# A request is its length in bytes (a double) and those bytes. A reply is one marked line of hex,
# since R has no portable binary standard output, and anything else may print there too.
local({
  folder <- commandArgs(trailingOnly = TRUE)[1]
  sys.source(file.path(folder, "bridge.R"), envir = environment())
  answer <- open_bridge(folder)

  hex_digits <- charToRaw("0123456789abcdef")

  # Writes the raw vector `bytes` to the standard output as one reply.
  send_reply <- function(bytes) {
    codes <- as.integer(bytes)
    # Read column by column, this matrix gives each byte's high digit and then its low digit.
    digit_values <- rbind(codes %/% 16L, codes %% 16L)
    hex <- rawToChar(hex_digits[digit_values + 1L])
    cat("\nmrct-reply:", hex, "\n", sep = "")
    flush(stdout())
  }

  input <- file("stdin", "rb")
  # An empty reply tells Python that R is ready.
  send_reply(raw())
  repeat {
    n_bytes <- readBin(input, "double")
    if (length(n_bytes) == 0) break
    send_reply(answer(readBin(input, "raw", n_bytes)))
  }
})
