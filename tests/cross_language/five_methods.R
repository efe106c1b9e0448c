# The five methods as a statistician would write them: formulas, glm(), predict() and cv.glmnet().
# It shares no code with the package. `d` has the columns y, a and region.
library(glmnet)

five_methods <- function(d, target, covariates = character(), family = "gaussian",
                         g = quote(mu), interactions = TRUE, foldid = d$fold, seed = NULL,
                         repeats = 1, s = "lambda.min", center = FALSE, full_path = FALSE,
                         standardize = FALSE, exposure = NULL, ...) {
  n <- nrow(d)
  time <- if (is.null(exposure)) rep(1, n) else exposure
  d$log_time <- log(time)
  local <- d$region == target
  w <- model.matrix(reformulate(c("1", covariates)), d)[, -1, drop = FALSE]
  link <- get(family)()

  summarise <- function(mu, psi) {
    slope <- sapply(mu, function(mu) eval(D(g, "mu")))
    value <- sapply(mu, function(mu) eval(g))
    se <- function(x) sd(x) / sqrt(n)
    c(mu0 = mu[[1]], mu0_se = se(psi[, 1]), mu1 = mu[[2]], mu1_se = se(psi[, 2]),
      delta = value[[2]] - value[[1]], delta_se = se(slope[2] * psi[, 2] - slope[1] * psi[, 1]))
  }

  average <- function(rows) {
    mu <- tapply(d$y[rows], d$a[rows], sum) / tapply(time[rows], d$a[rows], sum)
    psi <- sapply(0:1, function(a) {
      member <- rows & d$a == a
      member * (d$y - mu[[a + 1]] * time) / mean(member * time)
    })
    summarise(mu, psi)
  }

  z_of <- function(a) cbind(1, a, w, if (interactions) a * w)

  g_compute <- function(x, beta, levels = 0:1) {
    eta <- drop(x %*% beta) + d$log_time
    bread <- solve(t(x) %*% (x * link$mu.eta(eta)) / n)
    m <- ncol(z_of(0))
    phi <- ((x * (d$y - link$linkinv(eta))) %*% bread)[, 1:m]
    mu <- numeric(2)
    psi <- matrix(0, n, 2)
    for (arm in 1:2) {
      za <- z_of(rep(levels[arm], n))
      eta_a <- drop(za %*% beta[1:m])
      mu[arm] <- mean(link$linkinv(eta_a)[local])
      gradient <- colMeans((za * link$mu.eta(eta_a))[local, ])
      psi[, arm] <- local * (link$linkinv(eta_a) - mu[arm]) / mean(local) + phi %*% gradient
    }
    summarise(mu, psi)
  }

  model <- reformulate(c("a", "offset(log_time)", covariates, if (interactions) sprintf("a:%s", covariates)), "y")
  results <- rbind(
    average(rep(TRUE, n)),
    g_compute(z_of(d$a), coef(glm(model, family, d))),
    average(local),
    g_compute(z_of(d$a) * local, coef(glm(model, family, d[local, ])))
  )

  origin <- if (center) mean(d$a[local]) else 0
  if (center) w <- sweep(w, 2, colMeans(w[local, , drop = FALSE]))
  z <- z_of(d$a - origin)
  x <- z
  for (other in sort(setdiff(d$region, target), method = "radix")) x <- cbind(x, z * (d$region == other))
  b <- coef(glm(d$y ~ 0 + x + offset(d$log_time), family))
  penalised <- seq_along(b) > ncol(z)

  if (full_path) glmnet.control(fdev = 0, devmax = 1)
  on.exit(glmnet.control(factory = TRUE))
  if (!is.null(seed)) {
    set.seed(seed)
    foldid <- NULL
  }
  fits <- list()
  for (i in seq_len(repeats)) {
    fits[[i]] <- cv.glmnet(x[, -1], d$y, family = family, foldid = foldid, keep = TRUE,
                           offset = if (!is.null(exposure)) d$log_time,
                           penalty.factor = (penalised / abs(b))[-1], standardize = standardize, ...)
  }
  cv <- fits[[1]]
  curve <- rowMeans(sapply(fits, function(fit) fit$cvm))
  lambda <- if (repeats == 1) cv[[s]] else cv$lambda[which.min(curve)]
  beta <- as.numeric(coef(cv, s = lambda))
  kept <- penalised & abs(beta / b) > 1e-10
  used <- kept | !penalised

  list(
    figures = t(rbind(results, g_compute(x[, used], beta[used], 0:1 - origin))),
    lambda = lambda, kept = which(kept), coefficients = beta, foldid = cv$foldid, curve = curve
  )
}

# One line a part: the case, the part's name, and its numbers.
report <- function(case, result) {
  for (part in names(result)) cat(case, part, sprintf("%.17g", as.numeric(result[[part]])), "\n")
}
