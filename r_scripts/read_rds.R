# `Rscript read_rds.R IN OUT MOST_ROWS MOST_CELLS` rewrites a data frame as the plain vectors that
# the bridge carries. It runs in a process of its own, since a damaged file can crash R.
# IN is from saveRDS() or save(). The file IN.name holds the name of the table wanted, if any.

local({
  arguments <- commandArgs(trailingOnly = TRUE)
  reached <- function(stage) {
    cat("mrct-", stage, "\n", sep = "")
    flush(stdout())
  }
  reached("started")

  text <- function(x) {
    x <- as.character(x)
    # Unmarked text that is valid UTF-8 is taken as such, whatever this machine's locale. Any other
    # goes as its bytes, in hexadecimal after a mark, for Python to decode.
    unmarked <- Encoding(x) %in% c("unknown", "bytes") & !is.na(x)
    legacy <- unmarked & !validUTF8(x)
    Encoding(x[unmarked & !legacy]) <- "UTF-8"
    distinct <- unique(x[legacy])
    spelt <- vapply(distinct, function(each) paste(c("\001", as.character(charToRaw(each))), collapse = ""), "")
    x[legacy] <- spelt[match(x[legacy], distinct)]
    enc2utf8(x)
  }

  # haven keeps value labels, and SPSS's missing codes, in attributes.
  labelled <- function(x) {
    own <- function(name) as.vector(unclass(attr(x, name, exact = TRUE)))
    as_plain <- if (is.character(x)) text else as.numeric
    values <- as.vector(unclass(x))
    values[values %in% own("na_values")] <- NA
    if (length(range <- own("na_range"))) values[which(values >= range[1] & values <= range[2])] <- NA
    list(values = as_plain(values), codes = as_plain(own("labels")),
         labels = text(names(attr(x, "labels", exact = TRUE))))
  }

  plain <- function(x) {
    if (is.factor(x)) {
      x <- factor(x, levels = stats::na.omit(levels(x)))
      list(values = as.numeric(x), levels = text(levels(x)))
    } else if (inherits(x, c("Date", "POSIXt"))) {
      list(values = format(x))
    } else if (inherits(x, "difftime")) {
      list(values = as.numeric(x, units = "days"), days = TRUE)
    } else if (!is.atomic(x) || NCOL(x) > 1 || is.complex(x) || is.raw(x)) {
      list(odd = TRUE)
    } else if (is.logical(x)) {
      list(values = as.numeric(x), logical = TRUE)
    } else if (inherits(x, "integer64")) {
      list(values = as.vector(unclass(x)), bits = TRUE)
    } else {
      labelled(x)
    }
  }

  label <- function(x) text(c(attr(x, "label", exact = TRUE), "")[1])

  described <- function(table) {
    if (!is.data.frame(table)) return(list(class = class(table)))
    size <- as.numeric(dim(table))
    if (size[1] > as.numeric(arguments[3]) || prod(size) > as.numeric(arguments[4])) return(list(size = size))
    columns <- unname(unclass(table)[seq_len(size[2])])
    if (any(vapply(columns, NROW, 0) != size[1])) stop("its columns differ in length")
    if (length(names(table)) != size[2]) stop("its columns have no names")
    list(size = size, names = text(names(table)), labels = vapply(columns, label, ""),
         columns = lapply(columns, function(x) tryCatch(plain(x), error = function(condition) list(odd = TRUE))))
  }

  contents <- function(path) {
    if (!identical(readBin(path, "raw", 2), charToRaw("RD"))) return(described(readRDS(path)))
    load(path, workspace <- new.env())
    tables <- Filter(is.data.frame, mget(ls(workspace), workspace))
    all_names <- text(names(tables))
    wanted <- readLines(paste0(path, ".name"), encoding = "UTF-8", warn = FALSE)
    if (length(wanted)) tables <- tables[if (wanted %in% all_names) all_names == wanted else tolower(all_names) == tolower(wanted)]
    if (length(tables) == 1) described(tables[[1]]) else list(tables = all_names)
  }

  reply <- tryCatch(list(value = contents(arguments[1]), warnings = character()),
                    error = function(condition) list(error = conditionMessage(condition)))
  reply <- serialize(reply, NULL, xdr = FALSE, version = 2)
  reached("read")
  writeBin(reply, arguments[2])
  if (identical(file.size(arguments[2]), as.numeric(length(reply)))) reached("written")
})
