# The one door between Python and the other scripts, for rpy2 and the Rscript child alike.

# Evaluates the scripts in `folder` where a host's global environment cannot mask their functions.
# Returns a function from a serialised request to a serialised reply.
open_bridge <- function(folder) {
  scripts <- new.env(parent = baseenv())
  for (name in setdiff(list.files(folder, "[.]R$"), c("bridge.R", "serve.R", "read_rds.R"))) {
    sys.source(file.path(folder, name), envir = scripts, keep.source = FALSE)
  }

  # Only the work itself can be interrupted: not loading a package, nor tidying up.
  function(request) suspendInterrupts({
    request <- unserialize(request)
    reply <- leaving_no_trace(scripts$save_random_state(), with_conditions_caught({
      # Compiling the scripts takes longer than one analysis, and pays only for replicates.
      compiler::enableJIT(if (request$name == "fit_batch") 3 else 0)
      loadNamespace("glmnet")
      allowInterrupts(do.call(scripts[[request$name]], request$arguments))
    }))
    serialize(reply, NULL, xdr = FALSE, version = 2)
  })
}

# cv.glmnet makes a .Random.seed even when it is given the folds, and a host's options must
# neither change the arithmetic nor add warnings. Nor must its language change a message.
leaving_no_trace <- function(restore_random_state, work) {
  force(restore_random_state)
  host <- options(matprod = "default", warnPartialMatchArgs = FALSE,
                  warnPartialMatchAttr = FALSE, warnPartialMatchDollar = FALSE)
  language <- Sys.getenv("LANGUAGE", NA)
  speak("en")
  compiling <- compiler::enableJIT(-1)
  on.exit({
    compiler::enableJIT(compiling)
    options(host)
    speak(language)
    restore_random_state()
  })
  work
}

speak <- function(language) {
  if (identical(language, Sys.getenv("LANGUAGE", NA))) return()
  if (is.na(language)) Sys.unsetenv("LANGUAGE") else Sys.setenv(LANGUAGE = language)
  # Forgets the translations already looked up.
  if (can_forget) bindtextdomain(NULL)
}
can_forget <- getRversion() >= "4.2"

# Returns list(value, warnings) or list(error), and lets nothing reach the console.
with_conditions_caught <- function(work) {
  warnings <- character()
  tryCatch({
    value <- withCallingHandlers(
      work,
      warning = function(condition) {
        warnings <<- union(warnings, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      message = function(condition) tryInvokeRestart("muffleMessage")
    )
    list(value = value, warnings = enc2utf8(warnings))
  },
  error = function(condition) list(error = enc2utf8(conditionMessage(condition))),
  interrupt = function(condition) list(error = "R was interrupted"))
}
