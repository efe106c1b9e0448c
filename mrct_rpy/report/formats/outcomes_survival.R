d$y <- by_curve(d$time, d$event, d$a, d$region, d$curve, horizon, endpoint)
