# The one door between Python and the other scripts, for rpy2 and the Rscript child alike.

# Evaluates the scripts in `folder` where a host's global environment cannot mask their functions.
# Returns a function from a serialised request, list(name, arguments), to a serialised reply.
open_bridge <- function(folder) {
  scripts <- new.env(parent = baseenv())
  entry_points <- c("bridge.R", "serve.R", "read_rds.R")
  for (name in setdiff(list.files(folder, "[.]R$"), entry_points)) {
    sys.source(file.path(folder, name), envir = scripts, keep.source = FALSE)
  }

  # Calls the function that `request` names, and returns its value.
  run_request <- function(request) {
    # Compiling the scripts takes longer than one analysis, and pays only for replicates.
    jit_level <- if (request$name == "fit_batch") 3 else 0
    compiler::enableJIT(jit_level)
    loadNamespace("glmnet")
    allowInterrupts(do.call(scripts[[request$name]], request$arguments))
  }

  # Only the work itself can be interrupted: not loading a package, nor tidying up.
  function(request_bytes) {
    suspendInterrupts({
      request <- unserialize(request_bytes)
      restore_random_state <- scripts$save_random_state()
      reply <- leaving_no_trace(restore_random_state, with_conditions_caught(run_request(request)))
      serialize(reply, NULL, xdr = FALSE, version = 2)
    })
  }
}

# Evaluates the expression `work` in English and with standard options, and returns its value. A host's
# options must neither change the arithmetic nor add warnings, and its language must not change a message.
# Afterwards the host's settings are put back, and the function `restore_random_state` is called, because
# cv.glmnet makes a .Random.seed even when it is given the folds.
leaving_no_trace <- function(restore_random_state, work) {
  force(restore_random_state)
  host_options <- options(
    matprod = "default",
    warnPartialMatchArgs = FALSE,
    warnPartialMatchAttr = FALSE,
    warnPartialMatchDollar = FALSE
  )
  host_language <- Sys.getenv("LANGUAGE", NA)
  set_language("en")
  # A negative level reads the level without changing it.
  host_jit_level <- compiler::enableJIT(-1)
  on.exit({
    compiler::enableJIT(host_jit_level)
    options(host_options)
    set_language(host_language)
    restore_random_state()
  })
  work
}

CAN_FORGET_TRANSLATIONS <- getRversion() >= "4.2"

# Sets the `language` of R's messages to a code such as "en". NA unsets the language.
set_language <- function(language) {
  if (identical(language, Sys.getenv("LANGUAGE", NA))) return()
  if (is.na(language)) {
    Sys.unsetenv("LANGUAGE")
  } else {
    Sys.setenv(LANGUAGE = language)
  }
  # R would otherwise go on using the translations that it has already looked up.
  if (CAN_FORGET_TRANSLATIONS) bindtextdomain(NULL)
}

# Evaluates the expression `work`, and lets no warning or message reach the console.
# Returns list(value, warnings), or list(error) if the work fails or is interrupted.
with_conditions_caught <- function(work) {
  warnings <- character()
  keep_warning <- function(condition) {
    warnings <<- union(warnings, conditionMessage(condition))
    tryInvokeRestart("muffleWarning")
  }
  drop_message <- function(condition) tryInvokeRestart("muffleMessage")

  tryCatch(
    {
      value <- withCallingHandlers(work, warning = keep_warning, message = drop_message)
      list(value = value, warnings = enc2utf8(warnings))
    },
    error = function(condition) list(error = enc2utf8(conditionMessage(condition))),
    interrupt = function(condition) list(error = "R was interrupted")
  )
}
