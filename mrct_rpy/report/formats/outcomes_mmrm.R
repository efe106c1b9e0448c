own <- mmrm_numbers(d[grep("^v", names(d))], d$a, d[grep("^w", names(d))],
                    d$region, d$curve, 1, interactions)
d[c("y", "seen")] <- list(own$y, !is.na(d$v1))
d$averaged <- d$pooled <- own$pooled
d$basis <- own$basis
d$missed <- own$missed
d <- lending(d, own$lends)
