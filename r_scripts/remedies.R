# Fits for data that maximum likelihood cannot serve, in the binomial and Poisson families.
# The exported R script copies these functions by name, so their helpers and constants are local.

# Fits Firth's model, which maximises the log-likelihood plus half the log-determinant of the information.
# `x` is patients x columns, has full rank, and includes the intercept's column. Returns a coefficient for
# each column.
fit_firth <- function(x, y, family, offset = NULL) {
  max_iterations <- 2000
  max_halvings <- 50
  negligible_gain <- 1e-18
  small_gain <- 1e-9

  if (is.null(offset)) offset <- 0
  is_binary <- family == "binomial"
  # The estimate does not depend on the basis, and an orthonormal one is well conditioned.
  decomposed <- qr(x, tol = 0)
  basis <- qr.Q(decomposed)
  coefficients_of_x <- function(theta) qr.coef(decomposed, drop(basis %*% theta))

  # Takes the coefficients `theta` of `basis`. Returns them with their `objective`, the next `step`, and the
  # `gain` that the step promises. Where the information is singular, there is only an objective of -Inf.
  evaluate <- function(theta) {
    eta <- drop(basis %*% theta) + offset
    mu <- if (is_binary) stats::plogis(eta) else exp(eta)
    weight <- if (is_binary) mu * stats::plogis(-eta) else mu
    information_root <- tryCatch(chol(crossprod(basis * sqrt(weight))), error = function(condition) NULL)
    if (is.null(information_root)) return(list(objective = -Inf))
    leverage <- weight * colSums(backsolve(information_root, t(basis), transpose = TRUE)^2)

    if (is_binary) {
      log_likelihood <- sum(y * eta + stats::plogis(-eta, log.p = TRUE))
      adjusted_residuals <- y - mu + leverage * (0.5 - mu)
      # Counting a binary patient 1 + leverage times matches the penalty's curvature far better.
      curvature_weight <- weight * (1 + leverage)
    } else {
      log_likelihood <- sum(y * eta - mu)
      adjusted_residuals <- y - mu + leverage * 0.5
      curvature_weight <- weight
    }
    score <- crossprod(basis, adjusted_residuals)
    curvature <- crossprod(basis * sqrt(curvature_weight))
    step <- drop(solve(curvature, score, tol = 0))
    objective <- log_likelihood + sum(log(diag(information_root)))
    list(theta = theta, objective = objective, step = step, gain = sum(step * score))
  }

  # The search starts from an intercept alone: even odds, or the overall rate with half an event added.
  if (is_binary) {
    intercept <- 0
  } else {
    total_exposure <- sum(exp(rep_len(offset, length(y))))
    intercept <- log((sum(y) + 0.5) / total_exposure)
  }
  fit <- evaluate(colSums(basis) * intercept)

  for (iteration in seq_len(max_iterations)) {
    if (fit$gain < negligible_gain) return(coefficients_of_x(fit$theta))
    for (halvings in 0:max_halvings) {
      candidate <- evaluate(fit$theta + fit$step / 2^halvings)
      # Near the maximum the objective's gain is lost in rounding, but the score's is not.
      if (fit$gain < small_gain && isTRUE(candidate$gain < fit$gain)) break
      if (isTRUE(candidate$objective > fit$objective)) break
    }
    fit <- candidate
  }
  if (fit$gain > small_gain) stop("the bias-reduced fit did not converge")
  coefficients_of_x(fit$theta)
}

# Returns the intercept and the coefficient of a two-valued `arm` at which each arm's predictions, with
# `offset`, average to its outcomes `y`. All three have a value for each patient. An arm with no events,
# or with only events, comes within 1e-12 of its mean.
fit_arm_levels <- function(arm, y, family, offset) {
  edge <- 1e-12
  is_binary <- family == "binomial"
  link <- if (is_binary) stats::qlogis else log
  inverse_link <- if (is_binary) stats::plogis else exp

  # Returns what must be added to the offsets of the arm with this `code`.
  level_of_arm <- function(code) {
    arm_offset <- offset[arm == code]
    wanted_mean <- max(mean(y[arm == code]), edge)
    if (is_binary) wanted_mean <- min(wanted_mean, 1 - edge)
    excess <- function(level) mean(inverse_link(level + arm_offset)) - wanted_mean
    # Every prediction is too low at one end, and too high at the other.
    lowest <- link(wanted_mean) - max(arm_offset) - 1
    highest <- link(wanted_mean) - min(arm_offset) + 1
    stats::uniroot(excess, c(lowest, highest), tol = 1e-13)$root
  }

  arm_codes <- range(arm)
  arm_levels <- vapply(arm_codes, level_of_arm, numeric(1))
  slope <- diff(arm_levels) / diff(arm_codes)
  intercept <- arm_levels[1] - slope * arm_codes[1]
  c(intercept, slope)
}
