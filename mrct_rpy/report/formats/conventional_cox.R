strata <- survival::strata
d$sets <- stratum
fit <- survival::coxph(survival::Surv(time, event) ~ a + strata(sets), d, ties = ties)
c(coef(fit), sqrt(fit$var))
