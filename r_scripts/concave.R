# SCAD or MCP on the `penalised` columns of `x`, by local linear approximation: from the lasso, each
# step is a lasso whose weights are the penalty's slope at the step before. The penalty applies to
# the coefficients of columns scaled to unit variance. It returns what fit_lasso does.
fit_concave <- function(x, y, family, penalised, foldid, penalty, gamma, rule = "min",
                        lambdas = NULL, offset = NULL, solver = weighted_lasso) {
  n <- nrow(x)
  penalised <- as.logical(penalised)
  foldid <- matrix(foldid, nrow = n)
  scale <- apply(x[, penalised, drop = FALSE], 2, stats::sd) * sqrt((n - 1) / n)
  scaled <- sweep(x[, penalised, drop = FALSE], 2, scale, "/")
  # The free columns absorb their share of the others. It is the same problem, far better conditioned.
  free <- qr(cbind(1, x[, !penalised]), tol = 0)
  basis <- cbind(qr.Q(free)[, -1] * sqrt(n), qr.resid(free, scaled))
  weighted <- seq_len(ncol(basis)) >= free$rank

  if (is.null(lambdas)) {
    shared <- stats::glm.fit(qr.Q(free), y, offset = offset, family = switch(family,
      gaussian = stats::gaussian(), binomial = stats::quasibinomial(), stats::quasipoisson()))
    largest <- max(abs(crossprod(basis[, weighted], y - shared$fitted.values))) / n
    lambdas <- 1.001 * largest * 0.01^seq(0, 1, length.out = 15)
  }
  slope <- function(size, lambda) {
    if (lambda == 0) return(0 * size)
    over <- if (penalty == "scad") gamma - 1 else gamma
    pmin(1, pmax(gamma - size / lambda, 0) / over)
  }
  # The coefficients on these rows at each of `lambdas`, after at most `steps` steps.
  path <- function(rows, lambdas, steps, thresh) {
    own <- basis[rows, , drop = FALSE]
    lasso <- function(weights, at) solver(own, y[rows], family, weights, at, thresh, offset[rows])
    fits <- lasso(1 * weighted, lambdas)
    for (k in which(!is.na(fits[1, ]))) {
      weights <- 1 * weighted
      for (step in seq_len(steps)) {
        before <- weights
        weights <- weighted * slope(abs(fits[-1, k]), lambdas[k])
        if (!isTRUE(max(abs(weights - before)) > sqrt(thresh))) break
        fits[, k] <- lasso(weights, lambdas[k])
        if (step == steps && steps > 2) warning("the local linear approximation did not settle")
      }
    }
    fits
  }

  curves <- lapply(seq_len(ncol(foldid)), function(i) {
    shares <- tabulate(foldid[, i]) / n
    errors <- vapply(seq_along(shares), function(fold) {
      held <- foldid[, i] == fold
      eta <- cbind(1, basis[held, , drop = FALSE]) %*% path(!held, lambdas, 2, 1e-7)
      colMeans(unit_deviance(eta + if (is.null(offset)) 0 else offset[held], y[held], family))
    }, lambdas)
    cvm <- drop(errors %*% shares)
    cvsd <- sqrt(drop((errors - cvm)^2 %*% shares) / (length(shares) - 1))
    list(lambda = lambdas[is.finite(cvsd)], cvm = cvm[is.finite(cvsd)], cvsd = cvsd[is.finite(cvsd)])
  })
  curve <- choose_lambda(curves, rule)

  beta <- path(TRUE, curve$lambda[curve$chosen], 500, 1e-13)[, 1]
  if (anyNA(beta)) stop("glmnet did not converge")
  own <- beta[-1][weighted]
  coefficients <- numeric(ncol(x) + 1)
  coefficients[c(FALSE, penalised)] <- own / scale
  coefficients[c(TRUE, !penalised)] <- qr.coef(free, cbind(1, basis) %*% beta - scaled %*% own)
  c(curve, list(coefficients = coefficients, cut_short = FALSE))
}

# The intercept and coefficients under the penalty lambda * sum(weights * |beta|), a column for each
# of `lambdas`. A column is NA where glmnet did not converge.
weighted_lasso <- function(x, y, family, weights, lambdas, thresh, offset) {
  if (family == "binomial") y <- cbind(1 - y, y)
  # glmnet rescales the weights to a mean of 1, and refuses them if all are 0.
  run <- function(...) {
    glmnet::glmnet(x, y, family, offset = offset, standardize = FALSE, lambda = lambdas * mean(weights),
                   penalty.factor = weights + !any(weights > 0), ...)
  }
  fit <- suppressWarnings(do.call(run, threshold_argument(thresh)))
  fits <- matrix(NA_real_, ncol(x) + 1, length(lambdas))
  if (is.finite(fit$lambda[1])) fits[, seq_along(fit$lambda)] <- rbind(fit$a0, as.matrix(fit$beta))
  fits
}

safe_concave <- function(x, y, family, penalised, foldid, ..., offset = NULL) {
  select <- function(offset) fit_concave(x, y, family, penalised, foldid, ..., offset = offset)
  with_safe_start(select, x, y, family, !penalised, foldid, offset)
}

concave_at_factory_settings <- function(...) with_factory_settings(FALSE, safe_concave(...))
