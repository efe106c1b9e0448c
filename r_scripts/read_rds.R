# `Rscript read_rds.R IN OUT MOST_ROWS MOST_CELLS` rewrites a data frame as the plain vectors that
# the bridge carries. It runs in a process of its own, since a damaged file can crash R.
local({
  arguments <- commandArgs(trailingOnly = TRUE)
  text <- function(x) {
    x <- as.character(x)
    # Unmarked text that is valid UTF-8 is taken as such, whatever this machine's locale.
    unmarked <- Encoding(x) == "unknown" & !is.na(x)
    Encoding(x[unmarked & validUTF8(x)]) <- "UTF-8"
    Encoding(x[unmarked & !validUTF8(x)]) <- "latin1"
    enc2utf8(x)
  }
  plain <- function(x) {
    if (is.factor(x)) {
      x <- factor(x, levels = stats::na.omit(levels(x)))
      list(values = as.numeric(x), levels = text(levels(x)))
    } else if (is.logical(x) && is.null(dim(x))) {
      list(values = as.numeric(x), logical = TRUE)
    } else if (inherits(x, c("Date", "POSIXt"))) {
      list(values = format(x))
    } else if (!is.atomic(x) || NCOL(x) > 1 || inherits(x, "integer64")) {
      list(values = rep("(not a plain column)", NROW(x)))
    } else if (is.character(x)) {
      list(values = text(unclass(x)))
    } else {
      list(values = as.numeric(unclass(x)))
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
         columns = lapply(columns, plain))
  }
  reply <- tryCatch(list(value = described(readRDS(arguments[1])), warnings = character()),
                    error = function(condition) list(error = conditionMessage(condition)))
  writeBin(serialize(reply, NULL, xdr = FALSE, version = 2), arguments[2])
})
