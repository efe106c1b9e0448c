# The model fits: matrices in, coefficients out. source() this file to use them without Python.

# Maximum likelihood with the family's canonical link. `x` includes the intercept's column.
fit_glm <- function(x, y, family, offset = NULL) {
  fit <- suppressWarnings(stats::glm.fit(x, y, offset = offset, family = quiet_family(family)))
  warn_of_fit(family, fit$converged, fit$fitted.values)
  fit$coefficients
}

# The AIC is not used, and Poisson's warns once for each count that is not a whole number.
quiet_family <- function(name) {
  family <- getExportedValue("stats", name)()
  family$aic <- function(...) NA_real_
  family
}

# R translates glm.fit's own warnings, so these are raised afresh from the fit itself.
warn_of_fit <- function(family, converged, fitted) {
  if (!converged) warning("did not converge", domain = NA)
  edge <- 10 * .Machine$double.eps
  if (family == "binomial" && any(fitted < edge | fitted > 1 - edge)) warning("risks numerically 0 or 1", domain = NA)
  if (family == "poisson" && any(fitted < edge)) warning("rates numerically 0", domain = NA)
}

# The cross-validated lasso. `x` has no intercept column, and `penalty` is its penalty.factor.
# `foldid` has a column of fold numbers for each repeat; the repeats' curves are averaged.
# Identical patients may share a row of `x`, `y` and `offset`: `rows` then gives each patient's.
fit_lasso <- function(x, y, family, penalty, foldid, rule = "min", lambdas = NULL,
                      thresh = NULL, standardize = FALSE, full_path = FALSE, offset = NULL,
                      rows = NULL, cross_validate = cv_public, with_settings = with_factory_settings) {
  rows <- if (is.null(rows)) seq_along(y) else as.integer(rows)
  foldid <- matrix(as.integer(foldid), nrow = length(rows))
  select <- function(offset) {
    fits <- lapply(seq_len(ncol(foldid)), function(i) {
      cross_validate(x, y, family, penalty, foldid[, i], lambdas, thresh, standardize, offset, rows)
    })
    path <- fits[[1]]
    curve <- choose_lambda(fits, rule)
    c(curve, list(
      coefficients = path$coefficients[, match(curve$lambda[curve$chosen], path$whole_path)],
      cut_short = is.null(lambdas) && length(path$whole_path) < 100
    ))
  }
  with_settings(full_path, with_safe_start(select, x, y, family, penalty == 0, foldid, offset, rows))
}

# One call of cv.glmnet: its curve, and the coefficients at every lambda of `whole_path`.
cv_public <- function(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows) {
  x <- as.matrix(x)[rows, , drop = FALSE]
  y <- y[rows]
  offset <- offset[rows]
  # glmnet makes factors of these in every fold, which is far slower from doubles.
  if (family == "binomial") y <- as.integer(y)
  run <- function(...) {
    glmnet::cv.glmnet(x, y, family = family, penalty.factor = penalty, foldid = folds,
                      lambda = lambdas, standardize = standardize, offset = offset, ...)
  }
  fit <- do.call(run, threshold_argument(thresh))
  path <- fit$glmnet.fit
  list(lambda = fit$lambda, cvm = unname(fit$cvm), cvsd = unname(fit$cvsd),
       whole_path = path$lambda, coefficients = unname(rbind(path$a0, as.matrix(path$beta))))
}

# Averages the repeats' curves, and finds lambda.min (`best`) and the rule's own (`chosen`).
choose_lambda <- function(fits, rule) {
  # cv.glmnet leaves out a lambda whose error it could not compute.
  lambda <- fits[[1]]$lambda
  for (fit in fits[-1]) lambda <- intersect(lambda, fit$lambda)
  deviance <- deviance_se <- 0
  for (fit in fits) {
    at <- match(lambda, fit$lambda)
    deviance <- deviance + fit$cvm[at] / length(fits)
    deviance_se <- deviance_se + fit$cvsd[at] / length(fits)
  }
  best <- which.min(deviance)
  if (!length(best)) stop("cross-validation gave no finite error")
  within_1se <- which(deviance <= deviance[best] + deviance_se[best])[1]
  chosen <- switch(rule, min = best, "1se" = within_1se, stop("unknown rule: ", rule))
  list(lambda = lambda, deviance = deviance, deviance_se = deviance_se, best = best, chosen = chosen)
}

# Each patient's deviance. cv.glmnet holds a predicted risk within 1e-5 of 0 and 1.
unit_deviance <- function(eta, y, family) {
  if (family == "gaussian") return((y - eta)^2)
  if (family == "poisson") return(2 * (exp(eta) - y * eta + y * log(y + (y == 0)) - y))
  against <- (1 - 2 * y) * eta
  most <- log((1 - 1e-5) / 1e-5)
  if (!isTRUE(max(against, -min(against)) <= most)) against[] <- pmin.int(pmax.int(against, -most), most)
  2 * log(1 + exp(against))
}

# glmnet.control() lasts for the whole R process, which a host program may share.
with_factory_settings <- function(full_path, work) {
  settings <- glmnet::glmnet.control()
  on.exit(suspendInterrupts(do.call(glmnet::glmnet.control, settings)))
  glmnet::glmnet.control(factory = TRUE)
  if (full_path) glmnet::glmnet.control(fdev = 0, devmax = 1)
  work
}

# glmnet 5.0 moved these into `control`, and every version ignores an argument it does not know.
threshold_argument <- function(thresh, maxit = NULL) {
  argument <- as.list(c(thresh = thresh, maxit = maxit))
  if (!length(argument)) return(list())
  if ("control" %in% names(formals(glmnet::glmnet))) list(control = argument) else argument
}

# glmnet's Newton steps start from the null model and are never halved. A rare covariate with a strong
# effect on a risk or a count makes them overshoot at the first lambda, and no path is returned.
#
# `select(offset)` cross-validates a penalised fit of `x`, whose `free` columns have no penalty. Only
# where that fails is it given their own fit as an offset, which leaves every fold's minimum as it is.
with_safe_start <- function(select, x, y, family, free, foldid, offset, rows = seq_along(y)) {
  attempt <- function(offset) {
    said <- list()
    fit <- withCallingHandlers(select(offset), warning = function(condition) {
      if (grepl("empty model", conditionMessage(condition))) stop("glmnet did not converge at any lambda")
      said <<- c(said, list(condition))
      invokeRestart("muffleWarning")
    })
    lapply(said, warning)
    fit
  }
  if (family == "gaussian") return(attempt(offset))
  z <- cbind(1, as.matrix(x[, free, drop = FALSE]))[rows, , drop = FALSE]
  fit <- if (!will_diverge(z, y[rows], family, foldid, offset[rows])) tryCatch(attempt(offset), error = function(condition) NULL)
  if (!is.null(fit)) return(fit)

  start <- numeric(ncol(x) + 1)
  start[c(TRUE, free)] <- suppressWarnings(stats::glm.fit(z, y[rows], offset = offset[rows], family = quiet_family(family)))$coefficients
  fit <- attempt(start[1] + as.vector(x %*% start[-1]) + if (is.null(offset)) 0 else offset)
  fit$coefficients <- fit$coefficients + start
  warning("started from the pooled fit", domain = NA)
  fit
}

# Whether glmnet fails on the free columns `z`, in the whole fit or a fold. It would take 100,000 passes
# to say so, and is given a few thousand, on rows where exact Newton steps also run away.
will_diverge <- function(z, y, family, foldid, offset) {
  binary <- family == "binomial"
  if (is.null(offset)) offset <- 0 * y
  runs_beyond <- function(limit, steps, rows) {
    z <- z[rows, , drop = FALSE]
    y <- y[rows]
    null <- offset[rows] + if (binary) stats::qlogis(mean(y)) else log(sum(y) / sum(exp(offset[rows])))
    moved <- 0
    for (step in seq_len(steps * is.finite(null[1]))) {
      mu <- if (binary) stats::plogis(null + moved) else exp(null + moved)
      root <- sqrt(mu * (1 - binary * mu))
      moved <- moved + ((y - mu) / root - stats::.lm.fit(z * root, (y - mu) / root)$residuals) / root
      if (max(abs(moved)) > limit) return(TRUE)
    }
    FALSE
  }
  stalls <- function(rows) {
    # glmnet wants one column with a penalty. At the first lambda it plays no part.
    run <- function(...) glmnet::glmnet(
      cbind(z[rows, -1], seq_len(sum(rows)) %% 2), if (binary) cbind(1 - y, y)[rows, ] else y[rows], family,
      offset = offset[rows], penalty.factor = 1 * (seq_len(ncol(z)) == ncol(z)), standardize = FALSE, nlambda = 1, ...
    )
    suppressWarnings(do.call(run, threshold_argument(NULL, maxit = 3000)))$jerr == -1
  }
  # This only saves time: a failure that it misses is found by the fit itself.
  if (!runs_beyond(3.5, 1, TRUE)) return(FALSE)
  foldid <- as.matrix(foldid)
  for (i in seq_len(ncol(foldid))) for (fold in (i > 1):max(foldid[, i])) {
    rows <- foldid[, i] != fold
    if (runs_beyond(25, if (binary) 8 else 1, rows) && isTRUE(try(stalls(rows), silent = TRUE))) return(TRUE)
  }
  FALSE
}
