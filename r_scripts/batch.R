# Answers many requests in one crossing. Each has a function's `name` and its `arguments`, and gets
# its own reply: list(value, warnings), or list(error).
fit_batch <- function(requests) {
  scripts <- parent.env(environment())
  with_factory_settings(FALSE, lapply(requests, function(request) {
    warnings <- character()
    tryCatch({
      value <- withCallingHandlers(
        do.call(scripts[[request$name]], request$arguments),
        warning = function(condition) {
          warnings <<- union(warnings, enc2utf8(conditionMessage(condition)))
          tryInvokeRestart("muffleWarning")
        }
      )
      list(value = value, warnings = warnings)
    }, error = function(condition) list(error = enc2utf8(conditionMessage(condition))))
  }))
}
