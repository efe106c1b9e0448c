# The answers of fit_glm and fit_lasso, without the per-call cost of glm.fit's and cv.glmnet's
# wrappers. This file calls glmnet's compiled solvers, which are not exported, so `check_fast_path` must
# pass first. Any fit out of the ordinary is handed back to the public call.

# The defaults of glm.fit, whose steps are repeated here and in large.R.
GLM_MAX_ITERATIONS <- 25
GLM_DEVIANCE_TOLERANCE <- 1e-8
GLM_RANK_TOLERANCE <- 1e-11

# A linear predictor of this size is near the bounds at which glm.fit holds its means, and warns.
EXTREME_ETA <- 25

# Takes and returns what fit_glm does: a coefficient for each column of `x` (patients x columns).
# It has glm.fit's start, least-squares routine and stopping rule.
fast_glm <- function(x, y, family, offset = NULL) {
  offset_or_zero <- if (is.null(offset)) 0 else offset
  if (family == "gaussian") {
    fit <- stats::.lm.fit(x, y - offset_or_zero, tol = GLM_RANK_TOLERANCE)
    if (fit$rank < ncol(x)) return(fit_glm(x, y, family, offset))
    return(fit$coefficients)
  }

  is_binary <- family == "binomial"
  mu <- if (is_binary) (y + 0.5) / 2 else y + 0.1
  eta <- if (is_binary) log(mu / (1 - mu)) else log(mu)
  deviance <- sum(unit_deviance(eta, y, family))
  for (iteration in seq_len(GLM_MAX_ITERATIONS)) {
    weight <- if (is_binary) mu * (1 - mu) else mu
    root_weight <- sqrt(weight)
    weighted_response <- (eta - offset_or_zero + (y - mu) / weight) * root_weight
    fit <- stats::.lm.fit(x * root_weight, weighted_response, tol = GLM_RANK_TOLERANCE)
    eta <- drop(x %*% fit$coefficients) + offset_or_zero
    if (fit$rank < ncol(x) || !isTRUE(max(abs(eta)) < EXTREME_ETA)) break

    previous_deviance <- deviance
    if (is_binary) {
      mu <- 1 / (1 + exp(-eta))
      # abs(1 - y - mu) is the probability of the outcome that the patient had.
      deviance <- -2 * sum(log(abs(1 - y - mu)))
    } else {
      mu <- exp(eta)
      deviance <- sum(unit_deviance(eta, y, family))
    }
    has_converged <- abs(deviance - previous_deviance) < GLM_DEVIANCE_TOLERANCE * (abs(deviance) + 0.1)
    if (has_converged) return(fit$coefficients)
  }
  fit_glm(x, y, family, offset)
}

# Takes and returns what fit_lasso does. It must run within fit_batch, which is already at glmnet's factory
# settings, so only a full path changes the settings.
fast_lasso <- function(...) {
  with_batch_settings <- function(full_path, work) {
    if (full_path) with_factory_settings(full_path = TRUE, work) else work
  }
  fit_lasso(..., cross_validate = cv_direct, with_settings = with_batch_settings)
}

# Takes and returns what safe_concave does, with glmnet's compiled solvers.
fast_concave <- function(...) safe_concave(..., solver = weighted_direct)

# Takes and returns what weighted_lasso does, (1 + columns) x lambdas, with glmnet's compiled solvers.
weighted_direct <- function(x, y, family, weights, lambdas, thresh, offset) {
  # glmnet rescales the weights to a mean of 1, and cannot do so if all are 0.
  penalty <- if (any(weights > 0)) weights else rep(1, length(weights))
  solve_path <- path_solver(ncol(x), family, penalty, lambdas * mean(weights), thresh, standardize = FALSE)
  path <- solve_path(x, y, offset, copies = rep(1, length(y)))
  if (length(path$lambda) < length(lambdas)) {
    return(weighted_lasso(x, y, family, weights, lambdas, thresh, offset))
  }
  coefficients <- matrix(0, ncol(x) + 1, length(lambdas))
  coefficients[c(1, path$entered + 1), ] <- path$coefficients
  coefficients
}

# Takes and returns what cv_public does, with glmnet's compiled solvers.
cv_direct <- function(...) cv_by_fold(..., solver = path_solver)

# Takes and returns what cv_public does, and fits each path with `solver`, a function like path_solver.
# It fits all the patients first, and then leaves out each fold in turn. Identical patients stay one row
# with a weight, and only one fold's predictions are held at a time.
cv_by_fold <- function(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows, solver) {
  use_cv_glmnet <- function() {
    cv_public(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows)
  }
  fold_sizes <- tabulate(folds)
  n_folds <- length(fold_sizes)
  # With fewer than 3 patients a fold, cv.glmnet takes the standard error over patients, not folds.
  if (length(rows) < 3 * n_folds) return(use_cv_glmnet())

  solve_path <- solver(ncol(x), family, penalty, lambdas, thresh, standardize)
  copies <- as.double(tabulate(rows))
  whole_path <- solve_path(x, y, offset, copies)
  if (is.null(whole_path)) return(use_cv_glmnet())

  lambda <- whole_path$lambda
  with_intercept <- cbind(1, x)
  fold_deviance <- matrix(0, length(lambda), n_folds)
  for (fold in seq_len(n_folds)) {
    test_copies <- tabulate(rows[folds == fold], length(y))
    training_copies <- copies - test_copies
    test <- which(test_copies > 0)
    training <- which(training_copies > 0)
    path <- solve_path(x[training, , drop = FALSE], y[training], offset[training], training_copies[training])
    if (is.null(path)) return(use_cv_glmnet())

    eta <- with_intercept[test, c(1L, path$entered + 1L), drop = FALSE] %*% interpolate_path(path, lambda)
    # Sparse columns give a product of one of Matrix's classes.
    if (isS4(eta)) eta <- as.matrix(eta)
    if (!is.null(offset)) eta <- eta + offset[test]
    fold_deviance[, fold] <- test_copies[test] %*% unit_deviance(eta, y[test], family) / fold_sizes[fold]
  }
  if (!is.finite(sum(fold_deviance))) return(use_cv_glmnet())

  fold_shares <- fold_sizes / length(rows)
  cvm <- drop(fold_deviance %*% fold_shares)
  cvsd <- sqrt(drop((fold_deviance - cvm)^2 %*% fold_shares) / (n_folds - 1))
  coefficients <- matrix(0, ncol(x) + 1, length(lambda))
  coefficients[c(1, whole_path$entered + 1), ] <- whole_path$coefficients
  list(lambda = lambda, cvm = cvm, cvsd = cvsd, whole_path = lambda, coefficients = coefficients)
}

# Returns the coefficients of a `path` from path_solver, with a column for each value of `lambda`. Each fold's
# path has different lambdas, so the coefficients are linear between its steps, and flat beyond its ends.
interpolate_path <- function(path, lambda) {
  steps <- path$lambda
  lambda <- pmax.int(pmin.int(lambda, steps[1]), steps[length(steps)])
  # The steps decrease, and .bincode needs breaks that increase.
  above <- .bincode(-lambda, -steps, right = FALSE, include.lowest = TRUE)
  below <- above + 1L
  share <- (steps[above] - lambda) / (steps[above] - steps[below])
  at_above <- path$coefficients[, above, drop = FALSE]
  at_above + (path$coefficients[, below, drop = FALSE] - at_above) * rep(share, each = dim(at_above)[1L])
}

# For each family, the name of glmnet's compiled solver, and the arguments that path_solver passes by position.
SOLVERS <- list(
  gaussian = list(name = "elnet_exp", arguments = "ka parm x y w jd vp cl ne nx nlam flmin ulam thr
    isd intr maxit pb lmu a0 ca ia nin rsq alm nlp jerr"),
  binomial = list(name = "lognet_exp", arguments = "parm x y g jd vp cl ne nx nlam flmin ulam thr isd
    intr maxit kopt pb lmu a0 ca ia nin nulldev dev alm nlp jerr"),
  poisson = list(name = "fishnet_exp", arguments = "parm x y g w jd vp cl ne nx nlam flmin ulam thr
    isd intr maxit pb lmu a0 ca ia nin nulldev dev alm nlp jerr")
)

# Prepares lasso fits on `n_columns` columns. The other arguments are those of fit_lasso. Returns a function
# of `x` (rows x columns), `y`, `offset` and `copies`, the number of patients in each row. That function
# returns NULL on any trouble that the public call may get past, and otherwise a path:
#   lambda        the decreasing lambdas that were fitted
#   entered       the columns that have a coefficient at any lambda
#   coefficients  (1 + entered) x lambdas: the coefficients of the intercept and of those columns
path_solver <- function(n_columns, family, penalty, lambdas, thresh, standardize) {
  solver <- asNamespace("glmnet")[[SOLVERS[[family]]$name]]

  # These are the values that glmnet() would pass.
  chooses_lambdas <- is.null(lambdas)
  n_steps <- if (chooses_lambdas) 100L else length(lambdas)
  fixed_lambdas <- if (chooses_lambdas) 0 else sort(lambdas, decreasing = TRUE)
  if (is.null(thresh)) thresh <- 1e-7
  standardize <- as.integer(standardize)
  max_passes <- 100000L
  # 1 is glmnet's "covariance" algorithm, and 2 is its "naive" algorithm.
  gaussian_algorithm <- if (n_columns < 500) 1L else 2L
  no_bounds <- matrix(c(-9.9e35, 9.9e35), 2, n_columns)
  no_slopes <- matrix(0, n_columns, n_steps)

  function(x, y, offset, copies) {
    n_patients <- sum(copies)
    if (is.null(offset) && family != "gaussian") offset <- numeric(length(y))
    if (family == "binomial") {
      events <- copies * y
      if (min(sum(events), n_patients - sum(events)) < 2) return(NULL)
    }
    # This is the last lambda over the first. A ratio of 1 tells the solver to use the fixed lambdas.
    min_ratio <- 1
    if (chooses_lambdas) min_ratio <- if (n_patients < n_columns) 0.01 else 1e-4

    # The solvers write into their arguments, so every argument that they fill is made afresh.
    bounds <- no_bounds + 0
    slopes <- no_slopes + 0
    # The constants ask for the lasso (parm), no excluded column (jd), an intercept (intr), exact Newton
    # steps (kopt) and no progress bar (pb). The arguments from lmu onwards are filled with the results.
    fit <- switch(family,
      gaussian = solver(
        gaussian_algorithm, 1,                                  # ka, parm
        x, if (is.null(offset)) y else y - offset, copies,      # x, y, w
        0L, penalty, bounds, n_columns + 1L, n_columns,         # jd, vp, cl, ne, nx
        n_steps, min_ratio, fixed_lambdas, thresh,              # nlam, flmin, ulam, thr
        standardize, 1L, max_passes, NULL,                      # isd, intr, maxit, pb
        integer(1), double(n_steps), slopes,                    # lmu, a0, ca
        integer(n_columns), integer(n_steps), double(n_steps),  # ia, nin, rsq
        double(n_steps), integer(1), integer(1)                 # alm, nlp, jerr
      ),
      binomial = solver(
        1, x, cbind(events, copies - events), cbind(offset),               # parm, x, y, g
        0L, penalty, bounds, n_columns + 1L, n_columns,                    # jd, vp, cl, ne, nx
        n_steps, min_ratio, fixed_lambdas, thresh,                         # nlam, flmin, ulam, thr
        standardize, 1L, max_passes, 0L, NULL,                             # isd, intr, maxit, kopt, pb
        integer(1), matrix(0, 1, n_steps), double(n_columns * n_steps),    # lmu, a0, ca
        integer(n_columns), integer(n_steps), double(1), double(n_steps),  # ia, nin, nulldev, dev
        double(n_steps), integer(1), integer(1)                            # alm, nlp, jerr
      ),
      poisson = solver(
        1, x, y, offset, copies,                                           # parm, x, y, g, w
        0L, penalty, bounds, n_columns + 1L, n_columns,                    # jd, vp, cl, ne, nx
        n_steps, min_ratio, fixed_lambdas, thresh,                         # nlam, flmin, ulam, thr
        standardize, 1L, max_passes, NULL,                                 # isd, intr, maxit, pb
        integer(1), double(n_steps), slopes,                               # lmu, a0, ca
        integer(n_columns), integer(n_steps), double(1), double(n_steps),  # ia, nin, nulldev, dev
        double(n_steps), integer(1), integer(1)                            # alm, nlp, jerr
      )
    )
    # jerr is 0 for success, or -k if the solver ran out of passes at step k. lmu counts the steps fitted.
    if (fit$jerr == -1 && chooses_lambdas) stop("glmnet did not converge at any lambda")
    if (fit$jerr != 0 || fit$lmu < min(3, n_steps)) return(NULL)

    fitted_steps <- seq_len(fit$lmu)
    lambda <- fit$alm[fitted_steps]
    if (chooses_lambdas) {
      # The solver's first lambda is infinite, and glmnet reports one more step of the sequence.
      lambda[1] <- exp(2 * log(lambda[2]) - log(lambda[3]))
      if (!(is.finite(lambda[1]) && lambda[1] > lambda[2])) return(NULL)
    }

    # ca has the slopes in the order in which the columns entered, ia names those columns, and nin
    # counts them at each step.
    entries <- seq_len(max(fit$nin))
    slopes <- fit$ca
    if (family == "binomial") dim(slopes) <- c(n_columns, n_steps)
    list(
      lambda = lambda,
      entered = fit$ia[entries],
      coefficients = rbind(fit$a0[fitted_steps], slopes[entries, fitted_steps, drop = FALSE])
    )
  }
}

# Returns "" if the fast path gives the public calls' answers for `family` in this process. Otherwise it
# returns the reason why not.
check_fast_path <- function(family) {
  solver <- asNamespace("glmnet")[[SOLVERS[[family]]$name]]
  expected_arguments <- strsplit(SOLVERS[[family]]$arguments, "\\s+")[[1]]
  if (!is.function(solver) || !identical(names(formals(solver)), expected_arguments)) {
    return("this glmnet's compiled routines have changed")
  }
  if (!agrees_with_public(family, fast_glm, fast_lasso)) {
    return("its answer on a test problem differed from cv.glmnet's")
  }
  ""
}

# Returns whether the functions `glm` and `lasso` give the answers of fit_glm and fit_lasso, on a small
# problem of this `family` that has some identical patients.
agrees_with_public <- function(family, glm, lasso) {
  n_rows <- 150
  n_patients <- 203
  # Irrational steps around a circle stand in for random numbers. Each prime gives another sequence.
  uniform <- function(prime) (seq_len(n_rows) * sqrt(prime)) %% 1

  arm <- as.numeric(uniform(2) < 0.5)
  covariate <- 3 + stats::qnorm(uniform(3))
  in_other_region <- as.numeric(uniform(5) < 0.5)
  z <- unname(cbind(1, arm, covariate))
  x <- cbind(z, z * in_other_region)
  region_terms <- 4:6
  offset <- if (family == "poisson") log(0.5 + uniform(11)) else NULL
  eta <- drop(x %*% c(-1.5, 0.5, 0.4, 0.8, -0.9, 0))
  y <- switch(family,
    gaussian = stats::qnorm(uniform(7), eta),
    binomial = stats::qbinom(uniform(7), 1, stats::plogis(eta)),
    poisson = stats::qpois(uniform(7), exp(eta + offset))
  )
  rows <- rep_len(seq_len(n_rows), n_patients)
  folds <- rep_len(1:4, n_patients)

  # Returns every number of an unpenalised fit and of the adaptive lasso that follows it.
  answers_of <- function(glm, lasso) {
    unpenalised <- unname(glm(x, y, family, offset))
    penalty <- c(0, 0, 1 / abs(unpenalised[region_terms]))
    selected <- lasso(x[, -1], y, family, penalty, folds, offset = offset, rows = rows)
    c(unpenalised, unlist(selected))
  }
  expected <- answers_of(fit_glm, fit_lasso)
  actual <- tryCatch(
    with_factory_settings(full_path = FALSE, answers_of(glm, lasso)),
    error = function(condition) NULL
  )
  length(actual) == length(expected) && isTRUE(max(abs(actual - expected)) < 1e-10)
}
