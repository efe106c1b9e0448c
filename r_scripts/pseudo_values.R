# Pseudo-values of a restricted mean or a risk, and median times. `time` and `event` have a value for each
# patient. `event` is 0 for censoring, 1 for the event of interest, and 2 for a competing event.

# Returns each patient's pseudo-value of the cumulative incidence of event 1 at the last `time`, with which
# event 2 competes. They are from the infinitesimal jackknife of Aalen and Johansen's estimate.
incidence_values <- function(time, event) {
  has_event <- event == 1
  has_either_event <- event > 0

  # The curve has a step at each distinct time, and the next vectors have a value for each step.
  step <- match(time, sort(unique(time)))
  count_by_step <- function(rows) tabulate(step[rows], max(step))
  n_at_risk <- rev(cumsum(rev(count_by_step(TRUE))))
  event_hazard <- count_by_step(has_event) / n_at_risk
  either_hazard <- count_by_step(has_either_event) / n_at_risk
  survival_before <- cumprod(c(1, 1 - either_hazard))[seq_along(either_hazard)]
  incidence <- sum(survival_before * event_hazard)
  later_incidence <- incidence - cumsum(survival_before * event_hazard)

  # An event of interest adds to the incidence at its step, and either event takes from the later incidence.
  gain <- survival_before / n_at_risk
  loss <- ifelse(either_hazard < 1, later_incidence / (n_at_risk * (1 - either_hazard)), 0)

  observed_change <- ifelse(has_event, gain[step], 0) - ifelse(has_either_event, loss[step], 0)
  expected_change <- cumsum(gain * event_hazard - loss * either_hazard)[step]
  incidence + length(time) * (observed_change - expected_change)
}

# Returns each patient's pseudo-value at `horizon`, of the restricted mean if `type` is "rmst", or of the risk
# if it is "risk". Within a `cell`, the values average to that cell's Kaplan-Meier figure. Only a risk can
# have competing events.
pseudo_values <- function(time, event, cell, horizon, type) {
  # Returns the pseudo-values of the patients of one cell.
  values_of_cell <- function(time, event) {
    has_event <- event == 1 & time <= horizon
    if (!any(has_event)) return(if (type == "rmst") horizon else 0)
    if (any(event == 2)) return(incidence_values(time, replace(event, time > horizon, 0)))

    # Nothing beyond the horizon matters. Without it, the fit has fewer times, and is far smaller.
    up_to_horizon <- data.frame(event = has_event, time = pmin(time, horizon))
    last_time <- max(up_to_horizon$time)
    # pseudo() evaluates the fit's call again, so the call must carry the data themselves.
    fit <- do.call(survival::survfit, list(survival::Surv(time, event) ~ 1, data = up_to_horizon))
    at_last_time <- function(kind) survival::pseudo(fit, times = last_time, type = kind)
    if (type == "risk") return(1 - at_last_time("surv"))

    # Many releases of survival fail on the area under a curve of one step.
    event_times <- fit$time[fit$n.event > 0]
    if (length(event_times) == 1) return(horizon - (horizon - event_times) * (1 - at_last_time("surv")))

    area <- at_last_time("rmst")
    # A resample's follow-up can end before the horizon. Its curve is then carried on flat.
    if (last_time < horizon) area <- area + (horizon - last_time) * at_last_time("surv")
    area
  }

  values <- numeric(length(time))
  for (rows in split(seq_along(time), cell)) values[rows] <- values_of_cell(time[rows], event[rows])
  values
}

# Returns each patient's pseudo-value, from the survival curve of the patient's arm and region.
#   region  the code of the patient's region after pooling
#   curve   the code of the patient's region before pooling, from 1. It is 0 if that region's follow-up is
#           too short. The pseudo-value then comes from the whole arm in the pooled `region`.
by_curve <- function(time, event, arm, region, curve, horizon, type) {
  # Returns the pseudo-values of the patients in the mask `rows`, within each arm of each `group`, and NA
  # for the other patients.
  values_within <- function(group, rows) {
    arm_of_group <- 2 * group + arm
    values <- rep(NA_real_, length(time))
    values[rows] <- pseudo_values(time[rows], event[rows], arm_of_group[rows], horizon, type)
    values
  }
  has_curve <- curve > 0
  in_merged_region <- region %in% region[curve == 0]
  ifelse(has_curve, values_within(curve, has_curve), values_within(region, in_merged_region))
}

# Returns 2 x 3, with the control arm's row first: the median time, and its lower and upper limits at the
# confidence `level`, as survfit gives them.
median_limits <- function(time, event, arm, level) {
  median_of_arm <- function(a) {
    fit <- survival::survfit(survival::Surv(time[arm == a], event[arm == a]) ~ 1, conf.int = level)
    # The limits' names depend on the level, but the table always ends with these three figures.
    as.numeric(utils::tail(summary(fit)$table, 3))
  }
  rbind(median_of_arm(0), median_of_arm(1))
}
