# A hazard ratio as one number a patient. The arms' means of those numbers differ by the Cox estimate.

# The Cox model of the arm alone, with the risk sets of each `stratum`. `theta` is infinite, or NaN,
# unless each arm has an event while someone in the other is still at risk.
cox_fit <- function(time, event, arm, stratum, ties) {
  informs <- vapply(0:1, function(a) {
    any(event == 1 & arm == a & time <= stats::ave(ifelse(arm == a, -Inf, time), stratum, FUN = max))
  }, NA)
  if (!all(informs)) return(list(theta = diff(informs) * Inf, se = Inf))
  strata <- survival::strata
  fit <- survival::coxph(survival::Surv(time, event) ~ arm + strata(stratum), ties = ties, x = TRUE)
  theta <- unname(stats::coef(fit))
  scores <- as.vector(stats::residuals(fit, "score"))
  share <- ifelse(arm == 1, mean(arm), 1 - mean(arm))
  list(theta = theta, se = sqrt(fit$var[1]), fit = fit,
       y = arm * theta + length(arm) * fit$var[1] * (2 * arm - 1) * scores * share)
}

# `y` is about each region's own estimate, and `pooled` about that of the whole trial, whose risk sets
# are those of each `curve` (a region as it is in the data) and `stratum`. A `target` has only its
# strata. A region with no finite estimate takes the pooled numbers.
cox_numbers <- function(time, event, arm, region, curve, stratum, ties, target = 0) {
  if (is.null(stratum)) stratum <- 0 * region
  sets <- curve * (max(stratum) + 1) + stratum
  whole <- cox_fit(time, event, arm, sets, ties)
  pooled <- y <- if (is.finite(whole$theta)) whole$y else 0 * time
  fits <- lapply(0:max(region), function(code) {
    rows <- region == code
    cox_fit(time[rows], event[rows], arm[rows], (if (code == target) stratum else sets)[rows], ties)
  })
  for (k in seq_along(fits)) if (is.finite(fits[[k]]$theta)) y[region == k - 1] <- fits[[k]]$y
  list(y = y, pooled = pooled, theta = c(whole$theta, vapply(fits, `[[`, 0, "theta")),
       se = c(whole$se, vapply(fits, `[[`, 0, "se")))
}

# The log-rank statistic, and the p-value of Grambsch and Therneau's test of proportional hazards.
cox_checks <- function(time, event, arm, stratum, ties) {
  if (is.null(stratum)) stratum <- 0 * arm
  strata <- survival::strata
  fit <- cox_fit(time, event, arm, stratum, ties)$fit
  list(log_rank = survival::survdiff(survival::Surv(time, event) ~ arm + strata(stratum))$chisq,
       proportional = tryCatch(survival::cox.zph(fit)$table[1, "p"], error = function(condition) NaN))
}

# With strata, covariates are taken about their stratum's means, and an arm's slopes are those within
# its strata. This gives those covariates, and numbers with those slopes and the same arm means.
cox_in_strata <- function(y, arm, w, region, stratum) {
  w <- as.matrix(w)
  about <- function(x, group) x - (rowsum(x, group) / c(table(group)))[as.character(group), , drop = FALSE]
  w <- w - about(w, region) + about(w, stratum)
  known <- which(colSums(is.na(w)) == 0)
  for (i in if (length(known)) split(seq_along(y), 2 * region + arm)) {
    own <- w[i, known, drop = FALSE]
    slopes <- function(group) {
      x <- about(own, group)
      x[, colSums(x^2) <= 1e-18 * colSums(own^2)] <- 0
      qr.coef(qr(x), y[i])
    }
    change <- slopes(stratum[i]) - slopes(arm[i])
    if (!anyNA(change[!is.na(slopes(arm[i]))])) y[i] <- y[i] + about(own, arm[i]) %*% replace(change, is.na(change), 0)
  }
  list(y = y, w = unname(w))
}
