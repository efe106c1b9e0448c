# Fits for data that maximum likelihood cannot serve, in the binomial and Poisson families.

# Firth's fit: maximises the log-likelihood plus half the log-determinant of the information.
# `x` has full rank, and includes the intercept's column.
fit_firth <- function(x, y, family, offset = NULL) {
  if (is.null(offset)) offset <- 0
  binary <- family == "binomial"
  # The estimate does not depend on the basis, and an orthonormal one is well conditioned.
  decomposed <- qr(x, tol = 0)
  basis <- qr.Q(decomposed)

  evaluate <- function(theta) {
    eta <- drop(basis %*% theta) + offset
    mu <- if (binary) stats::plogis(eta) else exp(eta)
    weight <- if (binary) mu * stats::plogis(-eta) else mu
    root <- tryCatch(chol(crossprod(basis * sqrt(weight))), error = function(condition) NULL)
    if (is.null(root)) return(list(objective = -Inf))
    normaliser <- if (binary) -stats::plogis(-eta, log.p = TRUE) else mu
    leverage <- weight * colSums(backsolve(root, t(basis), transpose = TRUE)^2)
    score <- crossprod(basis, y - mu + leverage * (if (binary) 0.5 - mu else 0.5))
    # Counting a binary patient 1 + leverage times matches the penalty's curvature far better.
    curvature <- crossprod(basis * sqrt(weight * (1 + binary * leverage)))
    step <- drop(solve(curvature, score, tol = 0))
    list(theta = theta, step = step, gain = sum(step * score),
         objective = sum(y * eta - normaliser) + sum(log(diag(root))))
  }

  level <- if (binary) 0 else log((sum(y) + 0.5) / sum(exp(offset + 0 * y)))
  fit <- evaluate(colSums(basis) * level)
  for (iteration in 1:2000) {
    if (fit$gain < 1e-18) return(qr.coef(decomposed, drop(basis %*% fit$theta)))
    for (halvings in 0:50) {
      moved <- evaluate(fit$theta + fit$step / 2^halvings)
      # Near the maximum the objective's gain is lost in rounding, but the score's is not.
      if (fit$gain < 1e-9 && isTRUE(moved$gain < fit$gain)) break
      if (isTRUE(moved$objective > fit$objective)) break
    }
    fit <- moved
  }
  if (fit$gain > 1e-9) stop("the bias-reduced fit did not converge")
  qr.coef(decomposed, drop(basis %*% fit$theta))
}

# The intercept and the coefficient of a two-valued `arm` at which each arm's predictions, with
# `offset`, average to its outcomes. An arm with no events, or only events, comes within 1e-12.
fit_arm_levels <- function(arm, y, family, offset) {
  link <- if (family == "binomial") stats::qlogis else log
  inverse <- if (family == "binomial") stats::plogis else exp
  values <- range(arm)
  levels <- vapply(values, function(value) {
    held <- offset[arm == value]
    wanted <- max(mean(y[arm == value]), 1e-12)
    if (family == "binomial") wanted <- min(wanted, 1 - 1e-12)
    gap <- function(level) mean(inverse(level + held)) - wanted
    stats::uniroot(gap, link(wanted) - rev(range(held)) + c(-1, 1), tol = 1e-13)$root
  }, numeric(1))
  slope <- diff(levels) / diff(values)
  c(levels[1] - slope * values[1], slope)
}
