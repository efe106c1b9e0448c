own <- cox_numbers(d$time, d$event, d$a, d$region, d$curve, d$stratum, ties)
d <- lending(cbind(d, y = own$y, level = own$level, averaged = own$pooled), own$lends)
w <- grep("^w", names(d), value = TRUE)
if (length(w) && length(d$stratum)) {
  d[c("y", w)] <- as.data.frame(cox_in_strata(d$y, d$a, d[w], d$region, d$stratum))
}
d$pooled <- d$y - d$level
