# A hazard ratio as one number a patient. The arms' means of those numbers differ by the Cox estimate.

# The events that say something of the hazard ratio: those with the other arm still at risk.
cox_informs <- function(time, event, arm, stratum) {
  last <- function(a) stats::ave(ifelse(arm == a, time, -Inf), stratum, FUN = max)
  event == 1 & time <= ifelse(arm == 1, last(0), last(1))
}

# The Cox model of the arm alone, with the risk sets of each `stratum`. Unless each arm has such events,
# `theta` is infinite, and `y` is about the log-rank estimate: one step from no effect.
cox_fit <- function(time, event, arm, stratum, ties) {
  events <- tabulate(arm[cox_informs(time, event, arm, stratum)] + 1, 2)
  if (!any(events > 0)) return(list(theta = NaN, se = Inf, y = 0 * time, events = events, score = 0))
  finite <- all(events > 0)
  strata <- survival::strata
  fit <- survival::coxph(survival::Surv(time, event) ~ arm + strata(stratum), ties = ties, x = TRUE, iter.max = 20 * finite)
  theta <- unname(stats::coef(fit))
  scores <- as.vector(stats::residuals(fit, "score"))
  share <- ifelse(arm == 1, mean(arm), 1 - mean(arm))
  list(theta = if (finite) theta else diff(events) * Inf, se = if (finite) sqrt(fit$var[1]) else Inf, fit = fit,
       y = arm * theta + length(arm) * fit$var[1] * (2 * arm - 1) * scores * share, events = events, score = sum(scores))
}

# `y` is about each region's own estimate, and `pooled` about that of the whole trial, whose risk sets
# are those of each `curve` (a region as it is in the data) and `stratum`. A `target` has only its
# strata. Any other curve `lends` only if it has an event that informs. A fit across regions takes
# `y` less its `level`, so that it does not matter which arm is called treated.
cox_numbers <- function(time, event, arm, region, curve, stratum, ties, target = 0) {
  if (is.null(stratum)) stratum <- 0 * region
  sets <- curve * (max(stratum) + 1) + stratum
  lends <- region == target | curve %in% curve[cox_informs(time, event, arm, sets)]
  among <- function(rows, sets) cox_fit(time[rows], event[rows], arm[rows], sets[rows], ties)
  fits <- c(list(among(lends, sets)), lapply(0:max(region), function(code) {
    among(lends & region == code, if (code == target) stratum else sets)
  }))
  y <- pooled <- replace(arm * if (is.finite(fits[[1]]$theta)) fits[[1]]$theta else 0, lends, fits[[1]]$y)
  for (code in 0:max(region)) y[lends & region == code] <- fits[[code + 2]]$y
  figures <- sapply(c("theta", "se", "events", "score"), function(name) sapply(fits, `[[`, name))
  level <- replace(figures$theta, !is.finite(figures$theta), 0)[region + 2] / 2
  c(list(y = y, level = level, pooled = pooled, lends = lends), figures)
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

# The protocol's analysis: the arm alone, and the log-rank statistic with the sign of the estimate.
# An infinite estimate still has that statistic, unless its variance is zero.
cox_conventional <- function(time, event, arm, stratum, ties) {
  fit <- cox_fit(time, event, arm, stratum, ties)
  if (is.nan(fit$theta)) return(c(NaN, NaN, NaN))
  strata <- survival::strata
  test <- tryCatch(survival::survdiff(survival::Surv(time, event) ~ arm + strata(stratum)), error = function(condition) NULL)
  if (is.null(test) || !any(test$var > 0)) return(c(fit$theta, fit$se, NaN))
  c(fit$theta, fit$se, sign(sum(matrix(test$obs - test$exp, 2)[2, ])) * sqrt(test$chisq))
}
