# The Rscript child: `Rscript serve.R FOLDER` answers requests until its input closes.
# A request is its length in bytes (a double) and those bytes. A reply is one marked line of hex,
# since R has no portable binary standard output, and anything else may print there too.
local({
  folder <- commandArgs(trailingOnly = TRUE)[1]
  sys.source(file.path(folder, "bridge.R"), envir = environment())
  answer <- open_bridge(folder)

  digits <- charToRaw("0123456789abcdef")
  send <- function(bytes) {
    codes <- as.integer(bytes)
    hex <- rawToChar(digits[c(rbind(codes %/% 16L, codes %% 16L)) + 1L])
    cat("\nmrct-reply:", hex, "\n", sep = "")
    flush(stdout())
  }

  input <- file("stdin", "rb")
  send(raw())
  while (length(size <- readBin(input, "double")) == 1) send(answer(readBin(input, "raw", size)))
})
