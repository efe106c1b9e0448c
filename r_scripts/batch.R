# Many requests from Python in one crossing.

# Answers a list of `requests` at glmnet's factory settings. Each request has the `name` of a function of these
# scripts, and its `arguments`. Returns a reply for each request: list(value, warnings), or list(error).
fit_batch <- function(requests) {
  scripts <- parent.env(environment())

  answer <- function(request) {
    warnings <- character()
    keep_warning <- function(condition) {
      warnings <<- union(warnings, enc2utf8(conditionMessage(condition)))
      tryInvokeRestart("muffleWarning")
    }
    tryCatch(
      {
        value <- withCallingHandlers(do.call(scripts[[request$name]], request$arguments), warning = keep_warning)
        list(value = value, warnings = warnings)
      },
      error = function(condition) list(error = enc2utf8(conditionMessage(condition)))
    )
  }
  with_factory_settings(full_path = FALSE, lapply(requests, answer))
}
