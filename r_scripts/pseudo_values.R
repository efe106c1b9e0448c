# The infinitesimal jackknife of Aalen and Johansen's incidence of event 1, with which 2 competes.
incidence_values <- function(time, event) {
  step <- match(time, sort(unique(time)))
  tally <- function(rows) tabulate(step[rows], max(step))
  at_risk <- rev(cumsum(rev(tally(TRUE))))
  own <- tally(event == 1) / at_risk
  either <- tally(event > 0) / at_risk
  before <- cumprod(c(1, 1 - either))[seq_along(either)]
  incidence <- sum(before * own)
  gain <- before / at_risk
  loss <- ifelse(either < 1, (incidence - cumsum(before * own)) / (at_risk * (1 - either)), 0)
  expected <- cumsum(gain * own - loss * either)[step]
  incidence + length(time) * (gain[step] * (event == 1) - loss[step] * (event > 0) - expected)
}

# Each patient's pseudo-value of the restricted mean ("rmst") or of the risk ("risk") at `horizon`.
# Within a `cell`, they average to its Kaplan-Meier figure. An `event` of 2 competes with a risk's.
pseudo_values <- function(time, event, cell, horizon, type) {
  values <- numeric(length(time))
  for (rows in split(seq_along(time), cell)) {
    if (!any(event[rows] == 1 & time[rows] <= horizon)) {
      values[rows] <- if (type == "rmst") horizon else 0
      next
    }
    if (any(event[rows] == 2)) {
      values[rows] <- incidence_values(time[rows], event[rows] * (time[rows] <= horizon))
      next
    }
    # Nothing beyond the horizon matters. Without it, the fit has fewer times, and is far smaller.
    within <- data.frame(event = event[rows] == 1 & time[rows] <= horizon, time = pmin(time[rows], horizon))
    # pseudo() evaluates the fit's call again, so the call must carry the data themselves.
    fit <- do.call(survival::survfit, list(survival::Surv(time, event) ~ 1, data = within))
    pseudo <- function(kind) survival::pseudo(fit, times = max(within$time), type = kind)
    steps <- fit$time[fit$n.event > 0]
    values[rows] <- if (type == "risk") {
      1 - pseudo("surv")
    } else if (length(steps) == 1) {
      # Many releases of survival fail on the area under a curve of one step.
      horizon - (horizon - steps) * (1 - pseudo("surv"))
    } else {
      # A resample's follow-up can end before the horizon. Its curve is then carried on flat.
      pseudo("rmst") + if (max(within$time) < horizon) (horizon - max(within$time)) * pseudo("surv") else 0
    }
  }
  values
}

# Pseudo-values within each arm of each `curve`: a region as it is in the data. A patient whose
# `curve` is 0 takes those of the whole `region` that theirs was merged into.
by_curve <- function(time, event, arm, region, curve, horizon, type) {
  among <- function(rows, by) {
    replace(time, rows, pseudo_values(time[rows], event[rows], (2 * by + arm)[rows], horizon, type))
  }
  ifelse(curve > 0, among(curve > 0, curve), among(region %in% region[curve == 0], region))
}

# Each arm's median time with its limits, a row an arm, as `survfit` gives them.
median_limits <- function(time, event, arm, level) {
  t(sapply(0:1, function(a) {
    fit <- survival::survfit(survival::Surv(time[arm == a], event[arm == a]) ~ 1, conf.int = level)
    as.numeric(utils::tail(summary(fit)$table, 3))
  }))
}
