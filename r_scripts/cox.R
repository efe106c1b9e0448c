# A hazard ratio as one pseudo-outcome for each patient. The arms' means of the pseudo-outcomes differ by
# the Cox estimate of the log hazard ratio.
#
# `time`, `event` (1 or 0), `arm` (1 for treated, or 0) and `stratum` have a value for each patient.
# `ties` is coxph's method for tied times. coxph knows strata() only by that bare name, so each function
# that fits a model makes a local copy of it.

# Returns whether each patient has an informative event: one at which the other arm is still at risk in the
# patient's `stratum`. Only such events say something of the hazard ratio.
cox_informs <- function(time, event, arm, stratum) {
  last_time_in_arm <- function(a) stats::ave(ifelse(arm == a, time, -Inf), stratum, FUN = max)
  last_time_in_other_arm <- ifelse(arm == 1, last_time_in_arm(0), last_time_in_arm(1))
  event == 1 & time <= last_time_in_other_arm
}

# Fits the Cox model of the arm alone, with the risk sets of each `stratum`. Returns:
#   theta, se  the log hazard ratio and its standard error. `theta` is infinite if only one arm has
#              informative events, and NaN if neither has.
#   y          each patient's pseudo-outcome. If `theta` is infinite, the pseudo-outcomes are about the
#              log-rank estimate, which is one step from no effect.
#   events     the numbers of informative events in the control arm and in the treated arm
#   score      the sum of the score residuals
#   fit        coxph's fit, unless `theta` is NaN
cox_fit <- function(time, event, arm, stratum, ties) {
  is_informative <- cox_informs(time, event, arm, stratum)
  events <- tabulate(arm[is_informative] + 1, 2)
  if (all(events == 0)) return(list(theta = NaN, se = Inf, y = 0 * time, events = events, score = 0))

  has_finite_estimate <- all(events > 0)
  # Without iterations, the fit stays at no effect.
  max_iterations <- if (has_finite_estimate) 20 else 0
  strata <- survival::strata
  fit <- survival::coxph(
    survival::Surv(time, event) ~ arm + strata(stratum),
    ties = ties, x = TRUE, iter.max = max_iterations
  )
  fitted_theta <- unname(stats::coef(fit))
  variance <- fit$var[1]
  scores <- as.vector(stats::residuals(fit, "score"))

  arm_sign <- 2 * arm - 1
  arm_share <- ifelse(arm == 1, mean(arm), 1 - mean(arm))
  pseudo_outcomes <- arm * fitted_theta + length(arm) * variance * arm_sign * scores * arm_share

  if (has_finite_estimate) {
    theta <- fitted_theta
    se <- sqrt(variance)
  } else {
    theta <- if (events[2] > 0) Inf else -Inf
    se <- Inf
  }
  list(theta = theta, se = se, fit = fit, y = pseudo_outcomes, events = events, score = sum(scores))
}

# Makes the pseudo-outcomes of a trial. `region` numbers each patient's region from 0, and `curve` is the
# region as it is in the data, before any pooling. `stratum` may be NULL. Each curve and stratum has separate
# risk sets, except that the fit of the `target` region has only its strata. Returns, for each patient:
#   y       the pseudo-outcome about the estimate of the patient's region
#   level   half of that estimate, or 0 if it is not finite. A fit across regions takes `y` less `level`,
#           so that it does not matter which arm is called treated.
#   pooled  the pseudo-outcome about the estimate of the whole trial
#   lends   whether the patient is used: in the target, or in a curve that has an informative event
# It also returns cox_fit's `theta`, `se`, `events` (2 x fits) and `score`, first for the whole trial and
# then for each region.
cox_numbers <- function(time, event, arm, region, curve, stratum, ties, target = 0) {
  if (is.null(stratum)) stratum <- 0 * region
  curve_and_stratum <- curve * (max(stratum) + 1) + stratum
  is_informative <- cox_informs(time, event, arm, curve_and_stratum)
  lends <- region == target | curve %in% curve[is_informative]

  fit_among <- function(rows, risk_set) cox_fit(time[rows], event[rows], arm[rows], risk_set[rows], ties)
  whole_trial <- fit_among(lends, curve_and_stratum)
  region_codes <- 0:max(region)
  region_fits <- lapply(region_codes, function(code) {
    risk_set <- if (code == target) stratum else curve_and_stratum
    fit_among(lends & region == code, risk_set)
  })

  # A patient who does not lend has the arm's mean, with no residual.
  pooled_theta <- if (is.finite(whole_trial$theta)) whole_trial$theta else 0
  pooled <- arm * pooled_theta
  pooled[lends] <- whole_trial$y
  y <- pooled
  for (code in region_codes) y[lends & region == code] <- region_fits[[code + 1]]$y

  region_theta <- sapply(region_fits, `[[`, "theta")
  region_theta[!is.finite(region_theta)] <- 0

  of_every_fit <- function(name) sapply(c(list(whole_trial), region_fits), `[[`, name)
  list(
    y = y,
    level = region_theta[region + 1] / 2,
    pooled = pooled,
    lends = lends,
    theta = of_every_fit("theta"),
    se = of_every_fit("se"),
    events = of_every_fit("events"),
    score = of_every_fit("score")
  )
}

# Returns the chi-squared statistic of the `log_rank` test, and the p-value of Grambsch and Therneau's test
# that the hazards are `proportional`, which is NaN if that test fails. `stratum` may be NULL.
cox_checks <- function(time, event, arm, stratum, ties) {
  if (is.null(stratum)) stratum <- 0 * arm
  strata <- survival::strata
  fit <- cox_fit(time, event, arm, stratum, ties)$fit
  log_rank <- survival::survdiff(survival::Surv(time, event) ~ arm + strata(stratum))
  proportional_p <- tryCatch(survival::cox.zph(fit)$table[1, "p"], error = function(condition) NaN)
  list(log_rank = log_rank$chisq, proportional = proportional_p)
}

# Adapts the pseudo-outcomes `y` and the covariates `w` (patients x covariates) to a stratified Cox model.
# `arm`, `region` and `stratum` have a value for each patient. Returns:
#   w  the covariates, taken about their stratum's means and then moved back to their region's means
#   y  pseudo-outcomes with the same mean as before in each arm of each region, whose slopes on the
#      covariates are that arm's slopes within its strata
cox_in_strata <- function(y, arm, w, region, stratum) {
  # Returns the matrix `columns` less its means within each `group`.
  centre_within <- function(columns, group) {
    means <- rowsum(columns, group) / c(table(group))
    columns - means[as.character(group), , drop = FALSE]
  }
  # Returns the slopes of `outcome` on `columns` within groups, with NA for a slope that is not determined.
  slopes_within <- function(outcome, columns, group) {
    centred <- centre_within(columns, group)
    # Of a column that is constant within each group, centring leaves only rounding error.
    is_constant <- colSums(centred^2) <= 1e-18 * colSums(columns^2)
    centred[, is_constant] <- 0
    qr.coef(qr(centred), outcome)
  }

  w <- as.matrix(w)
  w <- w - centre_within(w, region) + centre_within(w, stratum)
  complete_columns <- which(colSums(is.na(w)) == 0)
  if (length(complete_columns) == 0) return(list(y = y, w = unname(w)))

  arm_of_region <- 2 * region + arm
  for (rows in split(seq_along(y), arm_of_region)) {
    covariates <- w[rows, complete_columns, drop = FALSE]
    stratified_slopes <- slopes_within(y[rows], covariates, stratum[rows])
    unstratified_slopes <- slopes_within(y[rows], covariates, arm[rows])
    change <- stratified_slopes - unstratified_slopes
    # The arm is left as it is if its strata do not determine every slope that it has.
    if (anyNA(change[!is.na(unstratified_slopes)])) next
    change[is.na(change)] <- 0
    y[rows] <- y[rows] + centre_within(covariates, arm[rows]) %*% change
  }
  list(y = y, w = unname(w))
}

# Runs the protocol's analysis, a Cox model of the arm alone. Returns three numbers: the log hazard ratio,
# its standard error, and the log-rank z statistic, which is positive if the treated arm has more events
# than expected. An infinite estimate still has that statistic, unless the statistic's variance is zero.
cox_conventional <- function(time, event, arm, stratum, ties) {
  fit <- cox_fit(time, event, arm, stratum, ties)
  if (is.nan(fit$theta)) return(c(NaN, NaN, NaN))

  strata <- survival::strata
  log_rank <- tryCatch(
    survival::survdiff(survival::Surv(time, event) ~ arm + strata(stratum)),
    error = function(condition) NULL
  )
  if (is.null(log_rank) || !any(log_rank$var > 0)) return(c(fit$theta, fit$se, NaN))

  # This has a row for each arm and a column for each stratum.
  excess_events <- matrix(log_rank$obs - log_rank$exp, nrow = 2)
  treated_excess <- sum(excess_events[2, ])
  c(fit$theta, fit$se, sign(treated_excess) * sqrt(log_rank$chisq))
}
