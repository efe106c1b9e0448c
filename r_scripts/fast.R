# The answers of fit_glm and fit_lasso, without the per-call cost of glm.fit's and cv.glmnet's
# wrappers. It calls glmnet's compiled solvers, which are not exported, so `check_fast_path` must
# pass first. Any fit out of the ordinary is handed back to the public call.

# glm.fit's iteration: the same start, least-squares routine and stopping rule.
fast_glm <- function(x, y, family, offset = NULL) {
  shift <- if (is.null(offset)) 0 else offset
  if (family == "gaussian") {
    fit <- stats::.lm.fit(x, y - shift, tol = 1e-11)
    return(if (fit$rank == ncol(x)) fit$coefficients else fit_glm(x, y, family, offset))
  }
  binary <- family == "binomial"
  mu <- if (binary) (y + 0.5) / 2 else y + 0.1
  eta <- if (binary) log(mu / (1 - mu)) else log(mu)
  deviance <- sum(unit_deviance(eta, y, family))
  for (iteration in 1:25) {
    weight <- if (binary) mu * (1 - mu) else mu
    root <- sqrt(weight)
    fit <- stats::.lm.fit(x * root, (eta - shift + (y - mu) / weight) * root, tol = 1e-11)
    eta <- drop(x %*% fit$coefficients) + shift
    if (fit$rank < ncol(x) || !isTRUE(max(abs(eta)) < 25)) break
    mu <- if (binary) 1 / (1 + exp(-eta)) else exp(eta)
    before <- deviance
    deviance <- if (binary) -2 * sum(log(abs(1 - y - mu))) else sum(unit_deviance(eta, y, family))
    if (abs(deviance - before) < 1e-8 * (abs(deviance) + 0.1)) return(fit$coefficients)
  }
  fit_glm(x, y, family, offset)
}

# A batch is already at glmnet's factory settings.
fast_lasso <- function(...) {
  fit_lasso(..., cross_validate = cv_direct, with_settings = function(full_path, work) {
    if (full_path) with_factory_settings(TRUE, work) else work
  })
}

fast_concave <- function(...) safe_concave(..., solver = weighted_direct)

# What weighted_lasso returns.
weighted_direct <- function(x, y, family, weights, lambdas, thresh, offset) {
  solve_path <- path_solver(ncol(x), family, weights + !any(weights > 0), lambdas * mean(weights), thresh, FALSE)
  fit <- solve_path(x, y, offset, rep(1, length(y)))
  if (length(fit$lambda) < length(lambdas)) return(weighted_lasso(x, y, family, weights, lambdas, thresh, offset))
  fits <- matrix(0, ncol(x) + 1, length(lambdas))
  fits[c(1, fit$entered + 1), ] <- fit$coefficients
  fits
}

cv_direct <- function(...) cv_by_fold(..., solver = path_solver)

# What cv_public returns. Identical patients stay one row with a weight, and only one fold's
# predictions are held at a time. `solver` is like path_solver.
cv_by_fold <- function(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows, solver) {
  public <- function() cv_public(x, y, family, penalty, folds, lambdas, thresh, standardize, offset, rows)
  sizes <- tabulate(folds)
  if (length(rows) < 3 * length(sizes)) return(public())
  solve_path <- solver(ncol(x), family, penalty, lambdas, thresh, standardize)
  copies <- as.double(tabulate(rows))
  whole <- solve_path(x, y, offset, copies)
  if (is.null(whole)) return(public())

  lambda <- whole$lambda
  with_intercept <- cbind(1, x)
  errors <- matrix(0, length(lambda), length(sizes))
  for (fold in seq_along(sizes)) {
    out <- tabulate(rows[folds == fold], length(y))
    left <- copies - out
    held <- which(out > 0)
    rest <- which(left > 0)
    fit <- solve_path(x[rest, , drop = FALSE], y[rest], offset[rest], left[rest])
    if (is.null(fit)) return(public())
    eta <- with_intercept[held, c(1L, fit$entered + 1L), drop = FALSE] %*% interpolated(fit, lambda)
    if (isS4(eta)) eta <- as.matrix(eta)
    if (!is.null(offset)) eta <- eta + offset[held]
    errors[, fold] <- out[held] %*% unit_deviance(eta, y[held], family) / sizes[fold]
  }
  if (!is.finite(sum(errors))) return(public())

  shares <- sizes / length(rows)
  cvm <- drop(errors %*% shares)
  coefficients <- matrix(0, ncol(x) + 1, length(lambda))
  coefficients[c(1, whole$entered + 1), ] <- whole$coefficients
  list(lambda = lambda, cvm = cvm, cvsd = sqrt(drop((errors - cvm)^2 %*% shares) / (length(sizes) - 1)),
       whole_path = lambda, coefficients = coefficients)
}

# A fold has its own path. Its coefficients at `lambda` are linear between steps, and flat beyond.
interpolated <- function(fit, lambda) {
  own <- fit$lambda
  steps <- length(own)
  lambda <- pmax.int(pmin.int(lambda, own[1]), own[steps])
  above <- .bincode(-lambda, -own, right = FALSE, include.lowest = TRUE)
  share <- (own[above] - lambda) / (own[above] - own[above + 1L])
  start <- fit$coefficients[, above, drop = FALSE]
  start + (fit$coefficients[, above + 1L, drop = FALSE] - start) * rep(share, each = dim(start)[1L])
}

SOLVERS <- list(
  gaussian = list(name = "elnet_exp", arguments = "ka parm x y w jd vp cl ne nx nlam flmin ulam thr
    isd intr maxit pb lmu a0 ca ia nin rsq alm nlp jerr"),
  binomial = list(name = "lognet_exp", arguments = "parm x y g jd vp cl ne nx nlam flmin ulam thr isd
    intr maxit kopt pb lmu a0 ca ia nin nulldev dev alm nlp jerr"),
  poisson = list(name = "fishnet_exp", arguments = "parm x y g w jd vp cl ne nx nlam flmin ulam thr
    isd intr maxit pb lmu a0 ca ia nin nulldev dev alm nlp jerr")
)

# Returns a function that fits one path on `p` columns, with `w` patients in each row. That gives the
# lambdas, the columns that entered, and the coefficients of the intercept and those columns; or NULL
# on any trouble that the public call may get past.
path_solver <- function(p, family, penalty, lambdas, thresh, standardize) {
  solver <- asNamespace("glmnet")[[SOLVERS[[family]]$name]]
  own_path <- is.null(lambdas)
  steps <- if (own_path) 100L else length(lambdas)
  given <- if (own_path) 0 else sort(lambdas, decreasing = TRUE)
  if (is.null(thresh)) thresh <- 1e-7
  scaled <- as.integer(standardize)
  unbounded <- matrix(c(-9.9e35, 9.9e35), 2, p)
  empty <- matrix(0, p, steps)

  function(x, y, offset, w) {
    n <- sum(w)
    if (is.null(offset) && family != "gaussian") offset <- numeric(length(y))
    if (family == "binomial") {
      events <- w * y
      if (min(sum(events), n - sum(events)) < 2) return(NULL)
    }
    smallest <- if (!own_path) 1 else if (n < p) 0.01 else 1e-4
    # The solvers write into their arguments, so every one that they fill is made afresh.
    bounds <- unbounded + 0
    slopes <- empty + 0
    fit <- switch(family,
      gaussian = solver(
        if (p < 500) 1L else 2L, 1, x, if (is.null(offset)) y else y - offset, w,
        0L, penalty, bounds, p + 1L, p, steps,
        smallest, given, thresh, scaled, 1L, 100000L, NULL, integer(1), double(steps),
        slopes, integer(p), integer(steps), double(steps), double(steps), integer(1),
        integer(1)),
      binomial = solver(
        1, x, cbind(events, w - events), cbind(offset), 0L, penalty, bounds, p + 1L, p, steps, smallest, given,
        thresh, scaled, 1L, 100000L, 0L, NULL, integer(1), matrix(0, 1, steps), double(p * steps),
        integer(p), integer(steps), double(1), double(steps), double(steps), integer(1), integer(1)),
      poisson = solver(
        1, x, y, offset, w, 0L, penalty, bounds, p + 1L, p, steps, smallest, given, thresh,
        scaled, 1L, 100000L, NULL, integer(1), double(steps), slopes, integer(p),
        integer(steps), double(1), double(steps), double(steps), integer(1), integer(1))
    )
    if (fit$jerr == -1 && own_path) stop("glmnet did not converge at any lambda")
    if (fit$jerr != 0 || fit$lmu < min(3, steps)) return(NULL)

    fitted <- seq_len(fit$lmu)
    lambda <- fit$alm[fitted]
    # The solver's first lambda is infinite, and glmnet reports one more step of the sequence.
    if (own_path) lambda[1] <- exp(2 * log(lambda[2]) - log(lambda[3]))
    if (own_path && !(is.finite(lambda[1]) && lambda[1] > lambda[2])) return(NULL)
    entered <- seq_len(max(fit$nin))
    slopes <- fit$ca
    if (family == "binomial") dim(slopes) <- c(p, steps)
    list(lambda = lambda, entered = fit$ia[entered],
         coefficients = rbind(fit$a0[fitted], slopes[entered, fitted, drop = FALSE]))
  }
}

# "" when the fast path gives the public calls' answers in this process, and otherwise the reason.
check_fast_path <- function(family) {
  solver <- asNamespace("glmnet")[[SOLVERS[[family]]$name]]
  expected <- strsplit(SOLVERS[[family]]$arguments, "\\s+")[[1]]
  if (!is.function(solver) || !identical(names(formals(solver)), expected)) {
    return("this glmnet's compiled routines have changed")
  }
  if (agrees_with_public(family, fast_glm, fast_lasso)) "" else "its answer on a test problem differed from cv.glmnet's"
}

# Whether these give the answers of fit_glm and fit_lasso, on a problem with some identical patients.
agrees_with_public <- function(family, glm, lasso) {
  # Irrational steps around a circle stand in for random numbers.
  uniform <- function(step) (seq_len(150) * sqrt(step)) %% 1
  z <- cbind(1, uniform(2) < 0.5, 3 + stats::qnorm(uniform(3)))
  x <- cbind(z, z * (uniform(5) < 0.5))
  offset <- if (family == "poisson") log(0.5 + uniform(11))
  eta <- drop(x %*% c(-1.5, 0.5, 0.4, 0.8, -0.9, 0))
  y <- switch(family, gaussian = stats::qnorm(uniform(7), eta),
              binomial = stats::qbinom(uniform(7), 1, stats::plogis(eta)),
              poisson = stats::qpois(uniform(7), exp(eta + offset)))
  answers <- function(glm, lasso) {
    b <- unname(glm(x, y, family, offset))
    c(b, unlist(lasso(x[, -1], y, family, c(0, 0, 1 / abs(b[4:6])), rep_len(1:4, 203), offset = offset,
                      rows = rep_len(1:150, 203))))
  }
  public <- answers(fit_glm, fit_lasso)
  own <- tryCatch(with_factory_settings(FALSE, answers(glm, lasso)), error = function(condition) NULL)
  length(own) == length(public) && isTRUE(max(abs(own - public)) < 1e-10)
}
