# The answers of fit_glm and fit_lasso for a large trial, in less time and memory. Only the public
# glm.fit and glmnet are called.

# What fit_glm gives for a model in which each region has its own coefficients: a column a region.
# The regions take glm.fit's steps side by side, and stop together by its rule.
fit_glm_by_region <- function(x, y, family, region, offset = NULL) {
  family <- quiet_family(family)
  patients <- split(seq_along(y), as.integer(region))
  fits <- vector("list", length(patients))
  deviance <- Inf
  for (iteration in 1:25) {
    fits <- Map(function(own, fit) suppressWarnings(stats::glm.fit(
      x[own, , drop = FALSE], y[own], offset = offset[own], family = family,
      start = fit$coefficients, control = list(maxit = 1)
    ))[c("coefficients", "deviance", "fitted.values")], patients, fits)
    coefficients <- vapply(fits, function(fit) unname(fit$coefficients), numeric(ncol(x)))
    if (anyNA(coefficients)) return(coefficients)
    before <- deviance
    deviance <- sum(vapply(fits, function(fit) fit$deviance, 0))
    converged <- abs(deviance - before) < 1e-8 * (abs(deviance) + 0.1)
    if (converged) break
  }
  warn_of_fit(family$family, converged, range(vapply(fits, function(fit) range(fit$fitted.values), numeric(2))))
  coefficients
}

# `x` is a matrix, or the parts of a sparse one. Any `paths` are large_path's, in cv_by_fold's order.
large_lasso <- function(x, y, family, ..., offset = NULL, paths = list()) {
  given <- offset
  fitted <- function(...) function(...) {
    on.exit(paths <<- paths[-1])
    paths[[1]]
  }
  cross_validate <- function(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows) {
    # A safe start has another offset.
    own <- if (length(paths) && identical(offset, given)) function(...) cv_by_fold(..., solver = fitted) else cv_large
    own(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows)
  }
  fit_lasso(as_matrix(x), y, family, ..., offset = offset, cross_validate = if (large_path_agrees(family)) cross_validate else cv_public)
}

as_matrix <- function(x) if (is.matrix(x)) x else Matrix::sparseMatrix(i = x$i, p = x$p, x = x$x, dims = x$dims, index1 = FALSE)

# The path of the patients in `rows`, so that another process can fit it. NULL if it needs a remedy.
large_path <- function(x, y, family, penalty, lambdas, thresh, standardize, full_path, offset, rows, ...) {
  x <- as_matrix(x)
  z <- cbind(1, as.matrix(x[, penalty == 0, drop = FALSE]))[rows, , drop = FALSE]
  if (family != "gaussian" && will_diverge(z, y[rows], family, rows^0, offset[rows])) return(NULL)
  copies <- as.double(tabulate(rows, length(y)))
  rest <- which(copies > 0)
  solve_path <- glmnet_solver(ncol(x), family, penalty, lambdas, thresh, standardize)
  with_factory_settings(full_path, solve_path(x[rest, , drop = FALSE], y[rest], offset[rest], copies[rest]))
}

cv_large <- function(...) cv_by_fold(..., solver = glmnet_solver)

# Each process checks once, for each family, that its glmnet treats sparse columns and weights so.
large_path_agrees <- local({
  known <- list()
  function(family) {
    if (is.null(known[[family]])) {
      known[[family]] <<- agrees_with_public(family, fit_glm, function(x, ...) {
        fit_lasso(Matrix::Matrix(x, sparse = TRUE), ..., cross_validate = cv_large)
      })
    }
    known[[family]]
  }
})

# What path_solver returns, by glmnet itself.
glmnet_solver <- function(p, family, penalty, lambdas, thresh, standardize) {
  function(x, y, offset, w) {
    if (family == "binomial") {
      # Given two columns, glmnet neither makes a factor, which is slow, nor counts the classes.
      rarer <- min(sum(w * y), sum(w * (1 - y)))
      if (rarer < 2) return(NULL)
      if (rarer < 8) warning("one class has fewer than 8 observations", domain = NA)
      y <- cbind(1 - y, y)
    }
    run <- function(...) {
      glmnet::glmnet(x, y, family, weights = w, offset = offset, penalty.factor = penalty, lambda = lambdas,
                     standardize = standardize, lambda.min.ratio = if (sum(w) < p) 0.01 else 1e-4, ...)
    }
    fit <- do.call(run, threshold_argument(thresh))
    lambda <- fit$lambda
    if (length(lambda) < 3 || !is.finite(lambda[1]) || any(diff(lambda) >= 0)) return(NULL)
    list(lambda = lambda, entered = seq_len(p), coefficients = unname(rbind(fit$a0, as.matrix(fit$beta))))
  }
}
