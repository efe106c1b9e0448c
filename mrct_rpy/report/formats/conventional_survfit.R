d$state <- if (any(d$event == 2)) factor(d$event, 0:2) else d$event
fit <- survival::survfit(survival::Surv(time, state) ~ a, d)
at <- summary(fit, times = horizon, extend = TRUE, rmean = horizon)
arms <- if (endpoint == "rmst") at$table[, c("rmean", "se(rmean)")]
  else if (is.factor(d$state)) cbind(at$pstate[, 2], at$std.err[, 2])
  else cbind(1 - at$surv, replace(at$std.err, is.na(at$std.err), 0))
c(diff(g(arms[, 1])), sqrt(sum((g_slope(arms[, 1]) * arms[, 2])^2)))
