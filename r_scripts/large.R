# The answers of fit_glm and fit_lasso for a large trial, in less time and memory. Only the public
# glm.fit and glmnet are called.

# Fits the model of fit_glm with separate coefficients for each region. `x` is patients x columns, and
# `region` has a code for each patient. Returns columns x regions, with NA for a column that is aliased.
# The regions take glm.fit's steps side by side, and stop together by its rule, as one large model would.
fit_glm_by_region <- function(x, y, family, region, offset = NULL) {
  glm_family <- quiet_family(family)

  # Takes one step for the patients in `rows`, from their `previous_fit`, which is NULL at first.
  take_step <- function(rows, previous_fit) {
    fit <- suppressWarnings(stats::glm.fit(
      x[rows, , drop = FALSE], y[rows], offset = offset[rows], family = glm_family,
      start = previous_fit$coefficients, control = list(maxit = 1)
    ))
    # The rest of the fit is as large as the region's columns.
    fit[c("coefficients", "deviance", "fitted.values")]
  }

  rows_by_region <- split(seq_along(y), as.integer(region))
  fits <- vector("list", length(rows_by_region))
  deviance <- Inf
  for (iteration in seq_len(GLM_MAX_ITERATIONS)) {
    fits <- Map(take_step, rows_by_region, fits)
    coefficients <- vapply(fits, function(fit) unname(fit$coefficients), numeric(ncol(x)))
    if (anyNA(coefficients)) return(coefficients)

    previous_deviance <- deviance
    deviance <- sum(vapply(fits, function(fit) fit$deviance, 0))
    has_converged <- abs(deviance - previous_deviance) < GLM_DEVIANCE_TOLERANCE * (abs(deviance) + 0.1)
    if (has_converged) break
  }

  extreme_means <- vapply(fits, function(fit) range(fit$fitted.values), numeric(2))
  warn_of_fit(family, has_converged, extreme_means)
  coefficients
}

# Takes and returns what fit_lasso does, but `x` may also be the parts of a sparse matrix (see as_matrix).
# `paths` may hold the results of large_path from other processes, in the order in which cv_by_fold needs
# them: for each repeat, the path of all the patients and then the path without each fold.
large_lasso <- function(x, y, family, ..., offset = NULL, paths = list()) {
  offset_of_paths <- offset

  # This stands in for a solver: whatever the data, each fit takes the next of `paths`.
  take_next_path <- function(...) {
    path <- paths[[1]]
    paths <<- paths[-1]
    path
  }
  ready_solver <- function(...) take_next_path

  cv_with_ready_paths <- function(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows) {
    # A safe start has another offset, for which the paths were not fitted.
    are_paths_ready <- length(paths) > 0 && identical(offset, offset_of_paths)
    solver <- if (are_paths_ready) ready_solver else glmnet_solver
    cv_by_fold(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows, solver)
  }

  fit_lasso(
    as_matrix(x), y, family, ..., offset = offset,
    cross_validate = if (large_path_agrees(family)) cv_with_ready_paths else cv_public
  )
}

# Returns `x` if it is a matrix. Otherwise `x` lists the parts of SciPy's compressed sparse columns (`i`, `p`,
# `x` and `dims`, counted from 0), and this returns that sparse matrix.
as_matrix <- function(x) {
  if (is.matrix(x)) return(x)
  Matrix::sparseMatrix(i = x$i, p = x$p, x = x$x, dims = x$dims, index1 = FALSE)
}

# Fits one path of large_lasso, so that several processes can share the work. `rows` has the row of `x`, `y`
# and `offset` of each patient in this fit. Returns a path as path_solver describes it, or NULL if the fit
# needs a remedy.
large_path <- function(x, y, family, penalty, lambdas, thresh, standardize, full_path, offset, rows, ...) {
  x <- as_matrix(x)
  if (family != "gaussian") {
    free_columns <- cbind(1, as.matrix(x[, penalty == 0, drop = FALSE]))[rows, , drop = FALSE]
    one_fold <- rep(1, length(rows))
    if (will_diverge(free_columns, y[rows], family, one_fold, offset[rows])) return(NULL)
  }

  copies <- as.double(tabulate(rows, length(y)))
  used <- which(copies > 0)
  solve_path <- glmnet_solver(ncol(x), family, penalty, lambdas, thresh, standardize)
  with_factory_settings(full_path, solve_path(x[used, , drop = FALSE], y[used], offset[used], copies[used]))
}

# Takes and returns what cv_public does, with one call of glmnet for each fold.
cv_large <- function(...) cv_by_fold(..., solver = glmnet_solver)

# Returns whether this glmnet gives cv.glmnet's answers for `family` from sparse columns and weighted rows.
# Each process checks once for each family, and remembers the answer.
large_path_agrees <- local({
  agrees_by_family <- list()
  sparse_lasso <- function(x, ...) {
    fit_lasso(Matrix::Matrix(x, sparse = TRUE), ..., cross_validate = cv_large)
  }
  function(family) {
    if (is.null(agrees_by_family[[family]])) {
      agrees_by_family[[family]] <<- agrees_with_public(family, fit_glm, sparse_lasso)
    }
    agrees_by_family[[family]]
  }
})

# Takes and returns what path_solver does: a function that fits one path, or gives NULL. That function calls
# the public glmnet, so its `x` may be sparse.
glmnet_solver <- function(n_columns, family, penalty, lambdas, thresh, standardize) {
  function(x, y, offset, copies) {
    if (family == "binomial") {
      # Given two columns, glmnet neither makes a factor, which is slow, nor counts the classes.
      n_in_rarer_class <- min(sum(copies * y), sum(copies * (1 - y)))
      if (n_in_rarer_class < 2) return(NULL)
      if (n_in_rarer_class < 8) warning("one class has fewer than 8 observations", domain = NA)
      y <- cbind(1 - y, y)
    }
    # This is glmnet's default, but it counts the patients where glmnet would count the rows.
    min_ratio <- if (sum(copies) < n_columns) 0.01 else 1e-4
    run_glmnet <- function(...) {
      glmnet::glmnet(x, y, family, weights = copies, offset = offset, penalty.factor = penalty,
                     lambda = lambdas, standardize = standardize, lambda.min.ratio = min_ratio, ...)
    }
    fit <- do.call(run_glmnet, threshold_argument(thresh))

    lambda <- fit$lambda
    if (length(lambda) < 3 || !is.finite(lambda[1]) || any(diff(lambda) >= 0)) return(NULL)
    list(
      lambda = lambda,
      entered = seq_len(n_columns),
      coefficients = unname(rbind(fit$a0, as.matrix(fit$beta)))
    )
  }
}
