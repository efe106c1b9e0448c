# `Rscript read_rds.R IN OUT MOST_ROWS MOST_CELLS` rewrites a data frame as the plain vectors that
# the bridge carries. It runs in a process of its own, since a damaged file can crash R.
# IN is from saveRDS() or save(). The file IN.name holds the name of the table wanted, if any.

local({
  arguments <- commandArgs(trailingOnly = TRUE)
  input_path <- arguments[1]
  output_path <- arguments[2]
  max_rows <- as.numeric(arguments[3])
  max_cells <- as.numeric(arguments[4])

  # Prints that this `stage` was reached, so that Python knows how far R got if it crashes.
  report_stage <- function(stage) {
    cat("mrct-", stage, "\n", sep = "")
    flush(stdout())
  }
  report_stage("started")

  # Returns the bytes of one `string` in hexadecimal, after a mark by which Python knows to decode them.
  as_marked_hex <- function(string) {
    paste(c("\001", as.character(charToRaw(string))), collapse = "")
  }

  # Returns the vector `values` as text in UTF-8. Unmarked text that is valid UTF-8 is taken as such,
  # whatever this machine's locale. Any other unmarked text goes as its bytes.
  as_utf8 <- function(values) {
    text <- as.character(values)
    is_unmarked <- Encoding(text) %in% c("unknown", "bytes") & !is.na(text)
    is_legacy <- is_unmarked & !validUTF8(text)
    Encoding(text[is_unmarked & !is_legacy]) <- "UTF-8"
    distinct_legacy <- unique(text[is_legacy])
    distinct_hex <- vapply(distinct_legacy, as_marked_hex, "")
    text[is_legacy] <- distinct_hex[match(text[is_legacy], distinct_legacy)]
    enc2utf8(text)
  }

  # Returns the `values` of a `column` of numbers or text, with NA for SPSS's missing codes, and the `codes`
  # that have value `labels`. haven keeps the labels and the missing codes in attributes.
  describe_labelled <- function(column) {
    attribute <- function(name) as.vector(unclass(attr(column, name, exact = TRUE)))
    as_plain <- if (is.character(column)) as_utf8 else as.numeric

    values <- as.vector(unclass(column))
    values[values %in% attribute("na_values")] <- NA
    missing_range <- attribute("na_range")
    if (length(missing_range) > 0) {
      values[which(values >= missing_range[1] & values <= missing_range[2])] <- NA
    }
    list(
      values = as_plain(values),
      codes = as_plain(attribute("labels")),
      labels = as_utf8(names(attr(column, "labels", exact = TRUE)))
    )
  }

  # Returns a `column` as a list of its plain `values` and of what Python needs to know to read them.
  # A column that is not one number or text for each row is only marked as `odd`.
  describe_column <- function(column) {
    if (is.factor(column)) {
      column <- factor(column, levels = stats::na.omit(levels(column)))
      list(values = as.numeric(column), levels = as_utf8(levels(column)))
    } else if (inherits(column, c("Date", "POSIXt"))) {
      list(values = format(column))
    } else if (inherits(column, "difftime")) {
      list(values = as.numeric(column, units = "days"), days = TRUE)
    } else if (!is.atomic(column) || NCOL(column) > 1 || is.complex(column) || is.raw(column)) {
      list(odd = TRUE)
    } else if (is.logical(column)) {
      list(values = as.numeric(column), logical = TRUE)
    } else if (inherits(column, "integer64")) {
      # bit64 keeps each integer in the bits of a double.
      list(values = as.vector(unclass(column)), bits = TRUE)
    } else {
      describe_labelled(column)
    }
  }

  # Returns what describe_column does, and marks as `odd` a column on which that fails.
  try_describe_column <- function(column) {
    tryCatch(describe_column(column), error = function(condition) list(odd = TRUE))
  }

  # Returns the label of a `column`, or "" if it has none.
  column_label <- function(column) {
    label_or_blank <- c(attr(column, "label", exact = TRUE), "")[1]
    as_utf8(label_or_blank)
  }

  # Returns the `size` (rows and columns), `names`, `labels` and `columns` of a `table`. A table that is too
  # large gives only its `size`, and an object that is not a data frame gives only its `class`.
  describe_table <- function(table) {
    if (!is.data.frame(table)) return(list(class = class(table)))
    size <- as.numeric(dim(table))
    n_rows <- size[1]
    n_columns <- size[2]
    if (n_rows > max_rows || prod(size) > max_cells) return(list(size = size))

    columns <- unname(unclass(table)[seq_len(n_columns)])
    if (any(vapply(columns, NROW, 0) != n_rows)) stop("its columns differ in length")
    if (length(names(table)) != n_columns) stop("its columns have no names")
    list(
      size = size,
      names = as_utf8(names(table)),
      labels = vapply(columns, column_label, ""),
      columns = lapply(columns, try_describe_column)
    )
  }

  # Returns describe_table of the one table wanted from the workspace at `path`. If there is not exactly one,
  # it returns the names of all the `tables`. A name's case matters only if a table has exactly that name.
  describe_workspace <- function(path) {
    workspace <- new.env()
    load(path, workspace)
    tables <- Filter(is.data.frame, mget(ls(workspace), workspace))
    table_names <- as_utf8(names(tables))

    wanted_name <- readLines(paste0(path, ".name"), encoding = "UTF-8", warn = FALSE)
    if (length(wanted_name) > 0) {
      if (wanted_name %in% table_names) {
        tables <- tables[table_names == wanted_name]
      } else {
        tables <- tables[tolower(table_names) == tolower(wanted_name)]
      }
    }
    if (length(tables) != 1) return(list(tables = table_names))
    describe_table(tables[[1]])
  }

  # Returns the description of the file at `path`, which save() or saveRDS() wrote.
  describe_file <- function(path) {
    is_workspace <- identical(readBin(path, "raw", 2), charToRaw("RD"))
    if (is_workspace) describe_workspace(path) else describe_table(readRDS(path))
  }

  reply <- tryCatch(
    list(value = describe_file(input_path), warnings = character()),
    error = function(condition) list(error = conditionMessage(condition))
  )
  reply <- serialize(reply, NULL, xdr = FALSE, version = 2)
  report_stage("read")

  writeBin(reply, output_path)
  is_complete <- identical(file.size(output_path), as.numeric(length(reply)))
  if (is_complete) report_stage("written")
})
