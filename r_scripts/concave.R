# The SCAD and MCP selectors. The exported R script copies fit_concave and weighted_lasso by name, so their
# helpers and constants are local.

# Fits SCAD or MCP by local linear approximation, and chooses lambda by cross-validation. The first step is
# the lasso, and each later step is a lasso whose weights are the penalty's slope at the step before.
#   x, penalised    patients x columns, without an intercept, and whether each column is penalised. The
#                   penalty applies to the coefficients of the columns scaled to unit variance.
#   penalty, gamma  "scad" or "mcp", and the multiple of lambda beyond which that penalty is flat
#   solver          weighted_lasso, or a faster function like it
# The other arguments, and the list that is returned, are those of fit_lasso.
fit_concave <- function(x, y, family, penalised, foldid, penalty, gamma, rule = "min",
                        lambdas = NULL, offset = NULL, solver = weighted_lasso) {
  # A fold's fit only ranks the lambdas, so it is rougher than the final fit.
  fold_steps <- 2
  fold_thresh <- 1e-7
  final_steps <- 500
  final_thresh <- 1e-13

  n_patients <- nrow(x)
  penalised <- as.logical(penalised)
  foldid <- matrix(foldid, nrow = n_patients)
  column_sd <- apply(x[, penalised, drop = FALSE], 2, stats::sd) * sqrt((n_patients - 1) / n_patients)
  scaled <- sweep(x[, penalised, drop = FALSE], 2, column_sd, "/")

  # The free columns absorb their share of the others. It is the same problem, far better conditioned.
  free_qr <- qr(cbind(1, x[, !penalised]), tol = 0)
  basis <- cbind(qr.Q(free_qr)[, -1] * sqrt(n_patients), qr.resid(free_qr, scaled))
  is_penalised_in_basis <- seq_len(ncol(basis)) >= free_qr$rank
  lasso_weights <- as.numeric(is_penalised_in_basis)

  # Returns 15 lambdas, from just above the lambda at which a penalised column enters, to a hundredth of that.
  default_lambdas <- function() {
    quasi_family <- switch(family,
      gaussian = stats::gaussian(),
      binomial = stats::quasibinomial(),
      stats::quasipoisson()
    )
    free_fit <- stats::glm.fit(qr.Q(free_qr), y, offset = offset, family = quasi_family)
    scores <- crossprod(basis[, is_penalised_in_basis], y - free_fit$fitted.values)
    entry_lambda <- max(abs(scores)) / n_patients
    1.001 * entry_lambda * 0.01^seq(0, 1, length.out = 15)
  }
  if (is.null(lambdas)) lambdas <- default_lambdas()

  # Returns the penalty's slope, as a share of the lasso's slope, at coefficients of this absolute `size`.
  penalty_slope <- function(size, lambda) {
    if (lambda == 0) return(0 * size)
    width_of_decline <- if (penalty == "scad") gamma - 1 else gamma
    pmin(1, pmax(gamma - size / lambda, 0) / width_of_decline)
  }

  # Returns the intercept and the coefficients of `basis` for the patients in `rows`, with a column for each
  # of `lambdas`, after at most `max_steps` steps beyond the lasso.
  fit_path <- function(rows, lambdas, max_steps, thresh) {
    columns <- basis[rows, , drop = FALSE]
    fit_weighted <- function(weights, lambdas) {
      solver(columns, y[rows], family, weights, lambdas, thresh, offset[rows])
    }
    path <- fit_weighted(lasso_weights, lambdas)
    converged_places <- which(!is.na(path[1, ]))
    for (place in converged_places) {
      weights <- lasso_weights
      for (step in seq_len(max_steps)) {
        previous_weights <- weights
        weights <- lasso_weights * penalty_slope(abs(path[-1, place]), lambdas[place])
        if (!isTRUE(max(abs(weights - previous_weights)) > sqrt(thresh))) break
        path[, place] <- fit_weighted(weights, lambdas[place])
        if (step == final_steps) warning("the local linear approximation did not settle")
      }
    }
    path
  }

  # Returns the mean deviance at each lambda of the patients in the mask `is_test`, from the others' fit.
  test_deviance <- function(is_test) {
    path <- fit_path(!is_test, lambdas, fold_steps, fold_thresh)
    eta <- cbind(1, basis[is_test, , drop = FALSE]) %*% path
    if (!is.null(offset)) eta <- eta + offset[is_test]
    colMeans(unit_deviance(eta, y[is_test], family))
  }

  # Returns the curve of one repeat, as cv.glmnet would, at the lambdas where every fold converged.
  cross_validate <- function(folds) {
    fold_shares <- tabulate(folds) / n_patients
    n_folds <- length(fold_shares)
    fold_deviance <- vapply(seq_len(n_folds), function(fold) test_deviance(folds == fold), lambdas)
    cvm <- drop(fold_deviance %*% fold_shares)
    cvsd <- sqrt(drop((fold_deviance - cvm)^2 %*% fold_shares) / (n_folds - 1))
    is_usable <- is.finite(cvsd)
    list(lambda = lambdas[is_usable], cvm = cvm[is_usable], cvsd = cvsd[is_usable])
  }
  curves <- lapply(seq_len(ncol(foldid)), function(i) cross_validate(foldid[, i]))
  curve <- choose_lambda(curves, rule)

  basis_coefficients <- fit_path(rows = TRUE, curve$lambda[curve$chosen], final_steps, final_thresh)[, 1]
  if (anyNA(basis_coefficients)) stop("glmnet did not converge")

  # The coefficients of `basis` are turned back into those of the intercept and of `x`.
  scaled_coefficients <- basis_coefficients[-1][is_penalised_in_basis]
  eta_of_free_columns <- cbind(1, basis) %*% basis_coefficients - scaled %*% scaled_coefficients
  coefficients <- numeric(ncol(x) + 1)
  coefficients[c(FALSE, penalised)] <- scaled_coefficients / column_sd
  coefficients[c(TRUE, !penalised)] <- qr.coef(free_qr, eta_of_free_columns)
  c(curve, list(coefficients = coefficients, cut_short = FALSE))
}

# Fits the lasso of `y` on `x` (patients x columns) under the penalty lambda * sum(weights * |beta|). Returns
# (1 + columns) x `lambdas`: the intercept and the coefficients, with NA where glmnet did not converge.
weighted_lasso <- function(x, y, family, weights, lambdas, thresh, offset) {
  if (family == "binomial") y <- cbind(1 - y, y)
  # glmnet rescales the weights to a mean of 1, and refuses them if all are 0.
  penalty <- if (any(weights > 0)) weights else rep(1, length(weights))
  run_glmnet <- function(...) {
    glmnet::glmnet(x, y, family, offset = offset, standardize = FALSE, lambda = lambdas * mean(weights),
                   penalty.factor = penalty, ...)
  }
  fit <- suppressWarnings(do.call(run_glmnet, threshold_argument(thresh)))

  coefficients <- matrix(NA_real_, ncol(x) + 1, length(lambdas))
  if (is.finite(fit$lambda[1])) {
    coefficients[, seq_along(fit$lambda)] <- rbind(fit$a0, as.matrix(fit$beta))
  }
  coefficients
}

# Takes and returns what fit_concave does, and starts from the pooled fit where glmnet would diverge.
safe_concave <- function(x, y, family, penalised, foldid, ..., offset = NULL) {
  select <- function(offset) fit_concave(x, y, family, penalised, foldid, ..., offset = offset)
  with_safe_start(select, x, y, family, free = !penalised, foldid, offset)
}

# Takes and returns what safe_concave does, whatever settings a host program has given glmnet.
concave_at_factory_settings <- function(...) with_factory_settings(full_path = FALSE, safe_concave(...))
