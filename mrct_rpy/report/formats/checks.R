# Functions for the exported script, which recompute what Python alone does in an analysis.

# The arms' sizes, times the unadjusted HC3 variance of delta over the adjusted one, but at most
# the whole trial's. A method that `borrows` starts from the outcomes that its means rest on.
effective_arms <- function(fit, d, rows, borrows) {
  most <- tabulate(d$a + 1, 2)
  n <- tabulate(d$a[rows] + 1, 2)
  if (borrows) n <- pmin(pmax(fit$size, n), most)
  slope <- ifelse(n * pmin(fit$mu, 1 - fit$mu) >= 0.5, g_slope(fit$mu), 0)
  plain <- sum(slope^2 * fit$mu * (1 - fit$mu) * n / (n - 1)^2) * nrow(d) / (nrow(d) - 1)
  adjusted <- variance(drop(fit$psi3 %*% (c(-1, 1) * slope)), d)
  setNames(pmin(most, n * if (adjusted > 0) plain / adjusted else 1), c("n0", "n1"))
}

# Miettinen and Nurminen's statistic, whose variance is at the likeliest risks given delta.
score_z <- function(arms, delta) {
  p <- unname(arms[c("mu0", "mu1")])
  n <- unname(arms[c("n0", "n1")])
  risks <- function(p0) c(p0, switch(scale, difference = p0 + delta, ratio = p0 * exp(delta), plogis(qlogis(p0) + delta)))
  ends <- switch(scale, difference = c(max(0, -delta), min(1, 1 - delta)), ratio = c(0, min(1, exp(-delta))), 0:1)
  for (halving in 1:60) {
    r <- risks(mean(ends))
    ends[2 - isTRUE(sum(n * (p - r) / (r * (1 - r) * g_slope(r))) > 0)] <- mean(ends)
  }
  v <- pmax(r * (1 - r), 0) / n * sum(n) / (sum(n) - 1)
  switch(scale, difference = (diff(p) - delta) / sqrt(sum(v)),
         ratio = (p[2] - exp(delta) * p[1]) / sqrt(v[2] + exp(2 * delta) * v[1]),
         n[2] * (p[2] - r[2]) * sqrt(sum(1 / (n^2 * v))))
}

score_limit <- function(arms, z) {
  if (isTRUE(diff(g(arms[c("mu0", "mu1")])) * z == -Inf)) return(-z * Inf)
  ends <- c(-1, 1) * if (scale == "difference") 1 else 18
  for (halving in 1:45) ends[2 - isTRUE(score_z(arms, mean(ends)) > z)] <- mean(ends)
  if (abs(mean(ends)) > 17.999) sign(mean(ends)) * Inf else mean(ends)
}

# GC-local's delta, and the same from the other regions' fit, with their HC3 covariance.
evidence_of <- function(local, others, arms, d) {
  influence <- function(fit) drop(fit$psi3 %*% (c(-1, 1) * g_slope(fit$mu)))
  own <- c(local = diff(g(local$mu)), local_variance = variance(influence(local), d), df = local$df)
  at_limit <- variance_is == "score" && any(local$mu %in% 0:1)
  if (at_limit) {
    # With no events in an arm, half of one is added to set the tilt.
    n <- unname(arms[c("n0", "n1")]) + 1
    mu <- (local$mu * (n - 1) + 0.5) / n
    own[1:2] <- c(diff(g(mu)), sum(g_slope(mu)^2 * mu * (1 - mu) / n))
  }
  elsewhere <- if (!is.null(others)) suppressWarnings(diff(g(others$mu)))
  if (!isTRUE(is.finite(elsewhere))) return(c(own, others = NA, others_variance = NA, covariance = NA))
  spread <- variance(influence(others), d)
  shared <- if (at_limit) 0 else (own[[2]] + spread - variance(influence(local) - influence(others), d)) / 2
  c(own, others = elsewhere, others_variance = spread, covariance = shared)
}

# The guarded estimate, and the limits of the deltas that their tilted tests accept.
guarded_row <- function(e, arms) {
  se <- sqrt(e$local_variance)
  score <- variance_is == "score"
  df <- if (score) arms[["df"]] else e$df
  z <- function(delta) if (score) score_z(arms, delta) else (e$local - delta) / se
  where <- function(z) if (score) score_limit(arms, z) else e$local - z * se
  local <- if (score) diff(g(unname(arms[c("mu0", "mu1")]))) else e$local
  reach <- qt(0.5 + level / 2, df)
  limits <- c(where(reach), where(-reach))
  k <- e$covariance / e$local_variance
  if (isTRUE(k < 0.95)) {
    guide <- (e$others - k * e$local) / (1 - k)
    vague <- (e$others_variance / e$local_variance - k^2) / (1 - k)^2
    excess <- function(delta) {
      u <- (guide - delta) / se
      tilt <- 1.5 * tanh(2 * u) / (1 + (u / 4)^2) / (1 + (vague / 4)^2)
      level - abs(pt(z(delta) + tilt, df) - pt(-z(delta), df))
    }
    limits <- sapply(c(1, -1), function(side) {
      far <- where(side * (reach + 1.5))
      if (is.infinite(far) || abs(far - local) < 1e-9 * se) return(far)
      grid <- seq(if (is.finite(local)) local else sign(local) * 18, far, length.out = 65)
      last <- max(which(sapply(grid[-65], excess) > 0), 0)
      if (last) uniroot(excess, sort(grid[last + 0:1]), tol = 1e-9 * se)$root else local
    })
  }
  estimate <- if (is.finite(local)) local else e$local
  spread <- e$local_variance + e$others_variance - 2 * e$covariance
  if (isTRUE(spread > 0)) {
    t <- (e$others - estimate) / sqrt(spread)
    most <- sqrt(1.1^2 - 1) * se
    estimate <- estimate + max(-most, min(most, (e$local_variance - e$covariance) / sqrt(spread) * t)) / (1 + (t / 8)^2)
  }
  c(delta = max(limits[1], min(limits[2], estimate)), low = limits[1], high = limits[2])
}
