# The model fits: matrices in, coefficients out. source() this file to use them without Python.
#
# `x` is patients x columns, and the outcome `y` and any `offset` have a value for each patient.
# `family` is "gaussian", "binomial" or "poisson", always with its canonical link.
#
# The exported R script copies some of these functions by name, so their helpers and constants are local.

# Fits a generalised linear model of `y` by maximum likelihood. `x` includes the intercept's column.
# Returns a coefficient for each column of `x`, with NA for a column that is aliased.
fit_glm <- function(x, y, family, offset = NULL) {
  fit <- suppressWarnings(stats::glm.fit(x, y, offset = offset, family = quiet_family(family)))
  warn_of_fit(family, fit$converged, fit$fitted.values)
  fit$coefficients
}

# Returns R's family object of this `name`, without its AIC. The AIC is not used, and Poisson's AIC warns
# once for each count that is not a whole number.
quiet_family <- function(name) {
  family <- getExportedValue("stats", name)()
  family$aic <- function(...) NA_real_
  family
}

# Warns if a fit has not `converged`, or if any of its `fitted` means is at the edge of the family's range.
# R translates the warnings of glm.fit, so these are raised afresh, in words that Python can recognise.
warn_of_fit <- function(family, converged, fitted) {
  if (!converged) warning("did not converge", domain = NA)
  edge <- 10 * .Machine$double.eps
  if (family == "binomial" && any(fitted < edge | fitted > 1 - edge)) {
    warning("risks numerically 0 or 1", domain = NA)
  }
  if (family == "poisson" && any(fitted < edge)) {
    warning("rates numerically 0", domain = NA)
  }
}

# Fits the lasso, and chooses its lambda by cross-validation.
#   x, penalty  the columns, without an intercept, and glmnet's penalty.factor for each column
#   foldid      patients x repeats: the fold numbers. The repeats' curves are averaged.
#   rule        "min" or "1se", as in choose_lambda
#   lambdas, thresh, standardize  glmnet's arguments; NULL leaves glmnet's default
#   full_path   whether glmnet must go on to the last lambda even when the fit no longer improves
#   rows        each patient's row of `x`, `y` and `offset`, if identical patients share a row
#   cross_validate, with_settings  cv_public and with_factory_settings, or faster functions like them
# Returns the curve of choose_lambda, the `coefficients` at the chosen lambda (the intercept first), and
# whether glmnet's path was `cut_short`.
fit_lasso <- function(x, y, family, penalty, foldid, rule = "min", lambdas = NULL,
                      thresh = NULL, standardize = FALSE, full_path = FALSE, offset = NULL,
                      rows = NULL, cross_validate = cv_public, with_settings = with_factory_settings) {
  default_path_length <- 100
  rows <- if (is.null(rows)) seq_along(y) else as.integer(rows)
  foldid <- matrix(as.integer(foldid), nrow = length(rows))

  select <- function(offset) {
    repeats <- lapply(seq_len(ncol(foldid)), function(i) {
      cross_validate(x, y, family, penalty, foldid[, i], lambdas, thresh, standardize, offset, rows)
    })
    curve <- choose_lambda(repeats, rule)
    # Every repeat has the same path on all the patients.
    path <- repeats[[1]]
    chosen_step <- match(curve$lambda[curve$chosen], path$whole_path)
    c(curve, list(
      coefficients = path$coefficients[, chosen_step],
      cut_short = is.null(lambdas) && length(path$whole_path) < default_path_length
    ))
  }
  with_settings(full_path, with_safe_start(select, x, y, family, free = penalty == 0, foldid, offset, rows))
}

# Calls cv.glmnet once, with a fold number for each patient in `folds`. The other arguments are those of
# fit_lasso. Returns:
#   lambda, cvm, cvsd  the curve: the cross-validated deviance and its standard error at each lambda
#   whole_path         the lambdas of the fit to all the patients
#   coefficients       (1 + columns) x `whole_path`: the coefficients of that fit, the intercept first
cv_public <- function(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows) {
  x <- as.matrix(x)[rows, , drop = FALSE]
  y <- y[rows]
  offset <- offset[rows]
  # glmnet makes a factor of a binary outcome in every fold, which is far slower from doubles.
  if (family == "binomial") y <- as.integer(y)

  run_cv_glmnet <- function(...) {
    glmnet::cv.glmnet(x, y, family = family, penalty.factor = penalty, foldid = folds,
                      lambda = lambdas, standardize = standardize, offset = offset, ...)
  }
  fit <- do.call(run_cv_glmnet, threshold_argument(thresh))
  path <- fit$glmnet.fit
  list(
    lambda = fit$lambda,
    cvm = unname(fit$cvm),
    cvsd = unname(fit$cvsd),
    whole_path = path$lambda,
    coefficients = unname(rbind(path$a0, as.matrix(path$beta)))
  )
}

# Averages the cross-validation curves in the list `fits`, each of which has `lambda`, `cvm` and `cvsd`.
# Returns `lambda`, the mean `deviance` and `deviance_se` at each lambda, and two places in `lambda`: the `best`,
# which has the least deviance, and the `chosen`. The `rule` "min" chooses the best, and "1se" chooses the
# largest lambda whose deviance is within one standard error of the least.
choose_lambda <- function(fits, rule) {
  # cv.glmnet leaves out a lambda whose error it could not compute.
  lambda <- fits[[1]]$lambda
  for (fit in fits[-1]) lambda <- intersect(lambda, fit$lambda)

  deviance <- 0
  deviance_se <- 0
  for (fit in fits) {
    places <- match(lambda, fit$lambda)
    deviance <- deviance + fit$cvm[places] / length(fits)
    deviance_se <- deviance_se + fit$cvsd[places] / length(fits)
  }

  best <- which.min(deviance)
  if (length(best) == 0) stop("cross-validation gave no finite error")
  within_1se <- which(deviance <= deviance[best] + deviance_se[best])[1]
  chosen <- switch(rule, min = best, "1se" = within_1se, stop("unknown rule: ", rule))
  list(lambda = lambda, deviance = deviance, deviance_se = deviance_se, best = best, chosen = chosen)
}

# Returns each patient's deviance, as cv.glmnet computes it. The linear predictor `eta` is a vector or is
# patients x lambdas, and the result has the same shape.
unit_deviance <- function(eta, y, family) {
  if (family == "gaussian") return((y - eta)^2)
  if (family == "poisson") {
    # A count of 0 takes the log of 1, so that 0 * log(0) is 0.
    y_log_y <- y * log(y + (y == 0))
    return(2 * (exp(eta) - y * eta + y_log_y - y))
  }

  log_odds_against_y <- (1 - 2 * y) * eta
  # cv.glmnet holds a predicted risk at least 1e-5 away from 0 and 1. Few need it, so the check saves time.
  limit <- log((1 - 1e-5) / 1e-5)
  if (!isTRUE(max(log_odds_against_y, -min(log_odds_against_y)) <= limit)) {
    log_odds_against_y[] <- pmin.int(pmax.int(log_odds_against_y, -limit), limit)
  }
  2 * log(1 + exp(log_odds_against_y))
}

# Evaluates the expression `work` at glmnet's factory settings, and returns its value. With `full_path`,
# glmnet never ends a path early. The earlier settings are put back, because glmnet.control() lasts for the
# whole R process, which a host program may share.
with_factory_settings <- function(full_path, work) {
  earlier_settings <- glmnet::glmnet.control()
  on.exit(suspendInterrupts(do.call(glmnet::glmnet.control, earlier_settings)))
  glmnet::glmnet.control(factory = TRUE)
  if (full_path) glmnet::glmnet.control(fdev = 0, devmax = 1)
  work
}

# Returns the list of arguments that gives this version of glmnet a `thresh` and a `maxit`, where not NULL.
# glmnet 5.0 moved them into `control`, and every version ignores an argument that it does not know.
threshold_argument <- function(thresh, maxit = NULL) {
  settings <- as.list(c(thresh = thresh, maxit = maxit))
  if (length(settings) == 0) return(list())
  takes_control <- "control" %in% names(formals(glmnet::glmnet))
  if (takes_control) list(control = settings) else settings
}

# Returns `select(offset)`, which cross-validates a penalised fit of `x` and gives a list with `coefficients`
# (the intercept first). `free` says which columns of `x` have no penalty. `foldid` and `rows` are fit_lasso's.
#
# glmnet's Newton steps start from the null model and are never halved. A rare covariate with a strong
# effect on a risk or a count makes them overshoot at the first lambda, and no path is returned. Only then
# is `select` given the fit of the free columns as an offset, which leaves every fold's minimum as it is.
with_safe_start <- function(select, x, y, family, free, foldid, offset, rows = seq_along(y)) {
  # Calls `select`, and passes on its warnings only if it succeeds. glmnet's empty model is a failure.
  select_or_stop <- function(offset) {
    held_warnings <- list()
    fit <- withCallingHandlers(select(offset), warning = function(condition) {
      if (grepl("empty model", conditionMessage(condition))) stop("glmnet did not converge at any lambda")
      held_warnings <<- c(held_warnings, list(condition))
      invokeRestart("muffleWarning")
    })
    for (condition in held_warnings) warning(condition)
    fit
  }
  if (family == "gaussian") return(select_or_stop(offset))

  free_columns <- cbind(1, as.matrix(x[, free, drop = FALSE]))[rows, , drop = FALSE]
  if (!will_diverge(free_columns, y[rows], family, foldid, offset[rows])) {
    fit <- tryCatch(select_or_stop(offset), error = function(condition) NULL)
    if (!is.null(fit)) return(fit)
  }

  free_fit <- suppressWarnings(
    stats::glm.fit(free_columns, y[rows], offset = offset[rows], family = quiet_family(family))
  )
  start <- numeric(ncol(x) + 1)
  start[c(TRUE, free)] <- free_fit$coefficients
  start_offset <- start[1] + as.vector(x %*% start[-1])
  if (!is.null(offset)) start_offset <- start_offset + offset

  fit <- select_or_stop(start_offset)
  fit$coefficients <- fit$coefficients + start
  warning("started from the pooled fit", domain = NA)
  fit
}

# Returns whether glmnet fails on the unpenalised columns `z` (patients x columns, the intercept first), either
# on all the patients or without one fold of `foldid` (patients x repeats). `family` is binomial or Poisson.
# glmnet would take 100,000 passes to say so. Here it gets a few thousand, and only on patients for whom
# exact Newton steps also run away.
will_diverge <- function(z, y, family, foldid, offset) {
  is_binary <- family == "binomial"
  if (is.null(offset)) offset <- 0 * y

  # Returns whether `n_steps` Newton steps from the null model of the patients in `rows` move any
  # linear predictor by more than `limit`.
  newton_moves_beyond <- function(limit, n_steps, rows) {
    z <- z[rows, , drop = FALSE]
    y <- y[rows]
    intercept <- if (is_binary) stats::qlogis(mean(y)) else log(sum(y) / sum(exp(offset[rows])))
    null_eta <- offset[rows] + intercept
    if (!is.finite(null_eta[1])) return(FALSE)

    moved <- 0
    for (step in seq_len(n_steps)) {
      mu <- if (is_binary) stats::plogis(null_eta + moved) else exp(null_eta + moved)
      sd <- if (is_binary) sqrt(mu * (1 - mu)) else sqrt(mu)
      pearson_residuals <- (y - mu) / sd
      explained <- pearson_residuals - stats::.lm.fit(z * sd, pearson_residuals)$residuals
      moved <- moved + explained / sd
      if (max(abs(moved)) > limit) return(TRUE)
    }
    FALSE
  }

  # Returns whether glmnet runs out of passes at its first lambda, on the patients in the mask `rows`.
  glmnet_stalls <- function(rows) {
    # glmnet wants one column with a penalty. At the first lambda that column plays no part.
    filler <- seq_len(sum(rows)) %% 2
    penalty <- c(rep(0, ncol(z) - 1), 1)
    outcome <- if (is_binary) cbind(1 - y, y)[rows, ] else y[rows]
    run_glmnet <- function(...) {
      glmnet::glmnet(cbind(z[rows, -1], filler), outcome, family, offset = offset[rows],
                     penalty.factor = penalty, standardize = FALSE, nlambda = 1, ...)
    }
    fit <- suppressWarnings(do.call(run_glmnet, threshold_argument(NULL, maxit = 3000)))
    fit$jerr == -1
  }

  # This only saves time: a failure that it misses is found by the fit itself.
  if (!newton_moves_beyond(limit = 3.5, n_steps = 1, rows = TRUE)) return(FALSE)

  n_steps <- if (is_binary) 8 else 1
  foldid <- as.matrix(foldid)
  for (i in seq_len(ncol(foldid))) {
    # No patient is in fold 0, so leaving it out gives the fit of all the patients, which is tried once.
    first_fold <- if (i == 1) 0 else 1
    for (fold in first_fold:max(foldid[, i])) {
      rows <- foldid[, i] != fold
      if (!newton_moves_beyond(limit = 25, n_steps, rows)) next
      if (isTRUE(try(glmnet_stalls(rows), silent = TRUE))) return(TRUE)
    }
  }
  FALSE
}
