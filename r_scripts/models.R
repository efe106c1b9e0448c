# The model fits: matrices in, coefficients out. source() this file to use them without Python.

# Maximum likelihood with the family's canonical link. `x` includes the intercept's column.
fit_glm <- function(x, y, family) {
  family <- getExportedValue("stats", family)()
  # The AIC is not used, and Poisson's warns once for each count that is not a whole number.
  family$aic <- function(...) NA_real_
  stats::glm.fit(x, y, family = family)$coefficients
}

# The cross-validated lasso. `x` has no intercept column, and `penalty` is its penalty.factor.
# `foldid` has a column of fold numbers for each repeat; the repeats' curves are averaged.
fit_lasso <- function(x, y, family, penalty, foldid, rule = "min", lambdas = NULL,
                      thresh = NULL, standardize = FALSE, full_path = FALSE) {
  settings <- glmnet::glmnet.control()
  on.exit(suspendInterrupts(do.call(glmnet::glmnet.control, settings)))
  glmnet::glmnet.control(factory = TRUE)
  if (full_path) glmnet::glmnet.control(fdev = 0, devmax = 1)

  cross_validate <- function(folds, ...) {
    glmnet::cv.glmnet(x, y, family = family, penalty.factor = penalty, foldid = folds,
                      lambda = lambdas, standardize = standardize, ...)
  }
  # glmnet makes factors of these in every fold, which is far slower from doubles.
  if (family == "binomial") y <- as.integer(y)
  foldid <- matrix(as.integer(foldid), nrow = nrow(x))
  fits <- lapply(seq_len(ncol(foldid)), function(i) {
    do.call(cross_validate, c(list(foldid[, i]), threshold_argument(thresh)))
  })

  path <- fits[[1]]$glmnet.fit
  # cv.glmnet leaves out a lambda whose error it could not compute.
  lambda <- Reduce(intersect, lapply(fits, `[[`, "lambda"))
  average <- function(part) {
    Reduce(`+`, lapply(fits, function(fit) fit[[part]][match(lambda, fit$lambda)])) / length(fits)
  }
  deviance <- average("cvm")
  deviance_se <- average("cvsd")
  best <- which.min(deviance)
  within_1se <- which(deviance <= deviance[best] + deviance_se[best])[1]
  chosen <- switch(rule, min = best, "1se" = within_1se, stop("unknown rule: ", rule))
  # coef() would interpolate its way to this same column, slowly.
  on_path <- match(lambda[chosen], path$lambda)

  list(
    lambda = lambda,
    deviance = deviance,
    deviance_se = deviance_se,
    best = best,
    chosen = chosen,
    coefficients = unname(c(path$a0[on_path], path$beta[, on_path])),
    cut_short = is.null(lambdas) && length(path$lambda) < formals(glmnet::glmnet)$nlambda
  )
}

# glmnet 5.0 moved `thresh` into `control`, and every version ignores an argument it does not know.
threshold_argument <- function(thresh) {
  if (is.null(thresh)) return(list())
  argument <- list(thresh = thresh)
  if ("control" %in% names(formals(glmnet::glmnet))) list(control = argument) else argument
}
