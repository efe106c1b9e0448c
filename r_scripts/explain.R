# The models of the other regions that say what part a baseline factor has in a region's difference.

# Fits `y` on `x` (patients x columns, with the intercept) by quasi-likelihood, with `weights` and a canonical
# `link`: "identity", "log" or "logit". Returns each patient's fitted mean.
# Pseudo-values can lie outside the range of the mean, which R's own families refuse.
fit_quasi_means <- function(x, y, link, weights) {
  family <- quiet_family(switch(link, identity = "gaussian", log = "poisson", logit = "binomial"))
  family$initialize <- expression(n <- rep.int(1, nobs))
  if (link == "log") family$dev.resids <- function(y, mu, wt) 2 * wt * (mu - y * log(mu))
  if (link == "logit") family$dev.resids <- function(y, mu, wt) -2 * wt * (y * log(mu) + (1 - y) * log1p(-mu))
  start <- rep(stats::weighted.mean(y, weights), length(y))
  fit <- suppressWarnings(
    stats::glm.fit(x, y, weights, mustart = start, family = family, control = list(epsilon = 1e-10, maxit = 50))
  )
  if (!fit$converged) stop("the fit did not converge")
  fit$fitted.values
}

# Fits an MMRM of `y` (patients x visits) with the terms `z` (patients x terms, the intercept first) at each
# visit. Returns the coefficients at visit `at`, the model's covariance of them, and each patient's
# contribution to their error (patients x terms) when that patient is left out of the fit.
fit_mmrm_at_visit <- function(y, z, at) {
  scaled <- mmrm_data(y, w = matrix(0, nrow(z), 0), interactions = FALSE)
  fit <- mmrm_reml(mmrm_model(scaled$y, z, group = rep(1, nrow(z)), at))
  if (is.null(fit$sigma)) stop("the patients do not determine an unstructured covariance")

  n_terms <- ncol(z)
  n_visits <- length(fit$model$visits)
  at_visit <- (fit$model$at - 1) * n_terms + seq_len(n_terms)
  selector <- diag(n_terms * n_visits)[, at_visit, drop = FALSE]
  covariance_with_visit <- fit$covariance(function(group) selector)[[1]]
  scores <- mmrm_left_out(fit)[, rep(seq_len(n_visits), each = n_terms), drop = FALSE] * c(z)

  unit <- scaled$unit[at]
  list(
    coefficients = unit * fit$coefficients[[1]][at_visit],
    covariance = unit^2 * covariance_with_visit[at_visit, , drop = FALSE],
    contributions = unit * scores %*% covariance_with_visit
  )
}

# Fits the Cox model of the arm alone, with `weights` and with the risk sets of each `stratum`. Returns the log
# hazard ratio, and each patient's contribution to its error for one unit of weight.
fit_weighted_cox <- function(time, event, arm, stratum, ties, weights) {
  has_weight <- weights > 1e-6
  informs <- cox_informs(time[has_weight], event[has_weight], arm[has_weight], stratum[has_weight])
  if (length(unique(arm[has_weight][informs])) < 2) stop("the hazard ratio is 0 or infinite")

  strata <- survival::strata
  fit <- survival::coxph(
    survival::Surv(time, event) ~ arm + strata(stratum),
    weights = weights, ties = ties, robust = FALSE, x = TRUE
  )
  list(
    log_ratio = unname(stats::coef(fit)),
    contributions = fit$var[1] * as.vector(stats::residuals(fit, "score"))
  )
}

# Returns the p-value of the score test of arm:x, in the Cox model of the arm and `x` (patients x columns).
# The p-value is NaN if no interaction can be estimated.
cox_interaction_p <- function(time, event, arm, stratum, ties, x) {
  strata <- survival::strata
  fit_cox <- function(columns, ...) {
    suppressWarnings(survival::coxph(survival::Surv(time, event) ~ columns + strata(stratum), ties = ties, ...))
  }
  n_estimable <- function(fit) sum(diag(fit$var) > 0)

  without <- fit_cox(cbind(arm, x))
  start <- c(stats::coef(without), numeric(ncol(x)))
  start[is.na(start)] <- 0
  at_start <- fit_cox(cbind(arm, x, arm * x), init = start, iter.max = 0)
  df <- n_estimable(at_start) - n_estimable(without)
  if (df < 1) return(NaN)
  stats::pchisq(at_start$score, df, lower.tail = FALSE)
}

# Returns the p-value of the score test that censoring does not depend on `x` (patients x columns).
# `is_censored` marks the patients who were censored before the horizon. `arm_of_region` has one code for
# each arm of each region, and each code has a separate baseline hazard of censoring.
censoring_p <- function(time, is_censored, arm_of_region, x) {
  strata <- survival::strata
  fit <- suppressWarnings(
    survival::coxph(survival::Surv(time, is_censored) ~ x + strata(arm_of_region), iter.max = 0)
  )
  df <- sum(diag(fit$var) > 0)
  if (df < 1) return(1)
  stats::pchisq(fit$score, df, lower.tail = FALSE)
}
