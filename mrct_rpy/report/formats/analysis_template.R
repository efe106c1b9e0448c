suppressMessages(library(glmnet))
link <- get(family)()
z_of <- function(a, w) cbind(1, a, w, if (interactions) a * w)

#if remedies
#include remedies.R fit_firth fit_arm_levels

#include models.R with_safe_start will_diverge quiet_family

estimable <- function(x) with(qr(x, tol = 1e-9), seq_len(ncol(x)) %in% pivot[seq_len(rank)])

# Maximum likelihood on the columns that are not aliased; Firth's fit where that has no finite
# answer. `diverging` marks the terms that one more Newton step would still move.
fit_model <- function(z, y, offset) {
  used <- estimable(z)
  z <- z[, used, drop = FALSE]
  fit <- try(suppressWarnings(glm.fit(z, y, offset = offset, family = link)), silent = TRUE)
  diverging <- rep(inherits(fit, "try-error") || !fit$converged || anyNA(coef(fit)), ncol(z))
  at_bound <- family != "gaussian" & (y == 0 | (family == "binomial" & y == 1))
  if (any(at_bound) && !inherits(fit, "try-error") && !anyNA(coef(fit))) {
    eta <- pmin(pmax(fit$linear.predictors, -30), if (family == "binomial") 30 else Inf)
    working <- (y - link$linkinv(eta)) / link$mu.eta(eta)
    unit <- sweep(z, 2, apply(abs(z), 2, max), "/")
    step <- lm.wfit(unit, working, link$mu.eta(eta), tol = 1e-15)$coefficients
    if (max(drop(unit %*% step)[at_bound] / working[at_bound]) >= 0.5) diverging <- abs(step) > 0.01 * max(abs(step))
  }
  beta <- if (any(diverging)) fit_firth(z, y, family, offset) else coef(fit)
  list(used = used, beta = beta, diverging = diverging, eta = drop(z %*% beta))
}

#end
# Each estimator gives the arms' means, each patient's influence on them (`psi`, and `psi3` with the
# HC3 correction), and degrees of freedom.
inflation <- function(leverage) 1 / (1 - leverage * (leverage < 1 - 1e-8))
#if dropout
# With dropout, leaving out a patient changes a mean with these weights by more than their residual shows.
missed <- function(d, weight) drop(d$missed %*% crossprod(d$basis, weight))
#end
#if !dropout
missed <- function(d, weight) 0
#end

average <- function(d, rows) {
  time <- sapply(0:1, function(arm) (rows & d$a == arm) * d$exposure)
  mu <- colSums((time > 0) * d$y) / colSums(time)
  psi <- nrow(d) * t(t((time > 0) * d$y - t(t(time) * mu)) / colSums(time))
  weight <- t(t(time) / colSums(time))
  list(mu = mu, psi = psi, psi3 = (psi + nrow(d) * missed(d, weight)) * inflation(weight), df = sum(rows & d$seen) - 2)
}

# `x` is zero for patients outside the fit. `z_by_arm` has its first columns with the arm set to each.
g_compute <- function(d, x, beta, z_by_arm) {
  local <- d$region == 0
  eta <- drop(x %*% beta) + log(d$exposure)
  weighted <- x * sqrt(link$mu.eta(eta))
  root <- qr.R(qr(weighted, tol = 0))
  residual <- d$y - link$linkinv(eta)
  leverage <- colSums(backsolve(root, t(weighted), transpose = TRUE)^2)
  parts <- lapply(z_by_arm, function(z) {
    eta <- drop(z %*% beta[seq_len(ncol(z))])
    mu <- mean(link$linkinv(eta)[local])
    gradient <- c(colMeans((z * link$mu.eta(eta))[local, ]), numeric(ncol(x) - ncol(z)))
    weight <- drop(x %*% backsolve(root, backsolve(root, gradient, transpose = TRUE)))
    psi <- function(through_fit) local * (link$linkinv(eta) - mu) / mean(local) + nrow(d) * through_fit
    list(mu = mu, psi = psi(weight * residual), size = 1 / sum(weight^2),
         psi3 = psi((weight * residual + missed(d, weight)) * inflation(leverage)))
  })
  c(sapply(c("mu", "psi", "psi3", "size"), function(name) sapply(parts, `[[`, name)), df = sum(x[, 1] * d$seen) - ncol(x))
}

unpenalised <- function(d, w, rows) {
  z <- z_of(d$a, w)
#if !remedies
  beta <- coef(glm.fit(z[rows, ], d$y[rows], offset = d$offset[rows], family = link))
  g_compute(d, z * rows, beta, list(z_of(0, w), z_of(1, w)))
#end
#if remedies
  fit <- fit_model(z[rows, ], d$y[rows], d$offset[rows])
  z <- z[, fit$used]
  if (any(fit$diverging)) {
    held <- drop(z[rows, -(1:2), drop = FALSE] %*% fit$beta[-(1:2)]) + log(d$exposure[rows])
    fit$beta[1:2] <- fit_arm_levels(d$a[rows], d$y[rows], family, held)
  }
  arms <- g_compute(d, z * rows, fit$beta, list(z_of(0, w)[, fit$used], z_of(1, w)[, fit$used]))
  # An arm with no events, or only events, has exactly that mean.
  for (arm in 1:2) {
    y <- unique(d$y[rows & d$a == arm - 1])
    if (any(fit$diverging) && length(y) == 1 && y %in% c(0, if (family == "binomial") 1)) {
      arms$mu[arm] <- y
      arms$psi[, arm] <- arms$psi3[, arm] <- 0
    }
  }
  arms
#end
}

#if thresholds
#include models.R threshold_argument

#end
#if lasso
# The adaptive lasso's coefficients. `size` is |b| for a penalised column, and Inf for a free one.
select <- function(d, x, size, folds) {
#if full_path
  glmnet.control(fdev = 0, devmax = 1)
  on.exit(glmnet.control(factory = TRUE))
#end
  fits <- lapply(folds, function(foldid) {
    cv.glmnet(x[, -1], d$y, family = family, offset = d$offset, penalty.factor = 1 / size[-1],
              foldid = foldid, standardize = standardize, lambda = lambdas)
  })
#if !repeats
  as.numeric(coef(fits[[1]], s = paste0("lambda.", rule)))
#end
#if repeats
  curve <- choose_lambda(fits, rule)
  as.numeric(coef(fits[[1]], s = curve$lambda[curve$chosen]))
#end
}

#if thresh
cv.glmnet <- function(...) do.call(glmnet::cv.glmnet, c(list(...), threshold_argument(thresh)))

#end
#if repeats
#include models.R choose_lambda

#end
#end
#if concave
#include concave.R fit_concave weighted_lasso

#include models.R choose_lambda unit_deviance

select <- function(d, x, size, folds) {
  fit_concave(x[, -1], d$y, family, size[-1] < Inf, as.matrix(folds), penalty, gamma, rule, lambdas,
              d$offset)$coefficients
}

#end
#if selects
borrowing <- function(d, w, folds) {
  local <- d$region == 0
  origin <- if (center) mean(d$a[local]) else 0
  if (center) w <- sweep(w, 2, colMeans(w[local, , drop = FALSE]))
  z <- z_of(d$a - origin, w)
  z_by_arm <- list(z_of(0 - origin, w), z_of(1 - origin, w))
#if remedies
  z_by_arm <- lapply(z_by_arm, function(each) each[, estimable(z)])
  z <- z[, estimable(z)]
#end
  x <- do.call(cbind, c(list(z), lapply(seq_len(max(d$region)), function(r) z * (d$region == r))))
  shared <- seq_len(ncol(x)) <= ncol(z)
#if own_intercepts
  # No region's intercept is penalised, since the control arm's numbers average about 0 in each.
  shared <- shared | seq_len(ncol(x)) %% ncol(z) == 1
#end
#if !remedies
  b <- coef(glm.fit(x, d$y, offset = d$offset, family = link))
  beta <- select(d, x, ifelse(shared, Inf, abs(b)), folds)
#end
#if remedies
  fits <- lapply(split(seq_len(nrow(d)), d$region), function(i) fit_model(z[i, , drop = FALSE], d$y[i], d$offset[i]))
  used <- estimable(x)
  shared <- shared & used
  b <- numeric(ncol(x))
  b[used] <- if (all(used) && !any(unlist(lapply(fits, `[[`, "diverging")))) {
    coef(glm.fit(x, d$y, offset = d$offset, family = link))
  } else {
    qr.coef(qr(x[, used], tol = 0), unsplit(lapply(fits, `[[`, "eta"), d$region))
  }
  # A term that is aliased, or estimated as zero, does not enter.
  spread <- if (family == "gaussian") sd(d$y) else 1
  used <- shared | abs(b) * apply(abs(z), 2, max) > 1e-12 * spread
  size <- ifelse(shared, Inf, abs(b))
  # A covariate's term that diverges with every region pooled is penalised too.
  repeat {
    free <- which(size[seq_len(ncol(z))] == Inf)
    pooled <- fit_model(z[, free], d$y, d$offset)
    unbounded <- pooled$diverging & free > 2
    if (!any(unbounded)) break
    size[free[unbounded]] <- abs(pooled$beta[unbounded])
  }
  if (!any(used & !shared)) return(unpenalised(d, w, rep(TRUE, nrow(d))))
  x <- x[, used]
  b <- b[used]
  shared <- shared[used]
  from <- function(offset) list(coefficients = select(replace(d, "offset", list(offset)), x, size[used], folds))
  beta <- tryCatch(with_safe_start(from, x[, -1], d$y, family, size[used][-1] == Inf, folds, d$offset)$coefficients,
                   error = function(condition) NULL)
  if (is.null(beta)) return(unpenalised(d, w, local))
#end
  kept <- shared | abs(beta) > 1e-10 * abs(b)
  g_compute(d, x[, kept], beta[kept], z_by_arm)
}

#end
variance <- function(psi, d) {
  squares <- sum((psi - mean(psi))^2)
#if strata
  # Permuted blocks remove what lies between the arms of a stratum, net of its sampling noise.
  between <- sapply(split(data.frame(psi, a = d$a), d$stratum), function(s) {
    sizes <- tabulate(s$a + 1, 2)
    if (min(sizes) < 2) return(0)
    (diff(tapply(s$psi, s$a, mean))^2 - sum(tapply(s$psi, s$a, var) / sizes)) * prod(sizes) / sum(sizes)
  })
  squares <- squares - max(0, sum(between))
#end
  squares / nrow(d) / (nrow(d) - 1)
}

#if functions
#include {functions}

# The patients who are fitted, with their regions numbered afresh.
lending <- function(d, lends) replace(d[lends, ], "region", match(d$region[lends], sort(unique(d$region[lends]))) - 1)

# A pooled method may have outcomes of its own.
taking <- function(d, y) {
  if (length(y) && length(d$missed)) d$missed[d$region == 0, ] <- 0
  if (length(y)) replace(d, "y", y) else d
}

#end
#if score
#include checks.R effective_arms score_z score_limit
#end

#if guarded
#include checks.R evidence_of guarded_row
#end

#if prognostic
# The data as the working models take them, and any figures of the endpoint's own model.
prepared <- function(d) {
  own <- NULL
  d$seen <- TRUE
#if numbers
  {numbers}
#end
  if (is.null(d$exposure)) d$exposure <- 1 else d$offset <- log(d$exposure)
  list(d = d, own = own)
}

#include prognostic.R prognostic_score

# The score is learned from outcomes that are made without the target, and is the last covariate.
with_score <- function(d) {
  if (!isTRUE(any(d$pfold > 0))) return(d)
  others <- prepared(d[d$region > 0, ])$d
  y <- (if (is.null(others$pooled)) others$y else others$pooled)[match(rownames(d), rownames(others))]
  x <- as.matrix(d[grep("^p[0-9]", names(d))])
  x <- x[, colSums(!is.na(x)) > 0, drop = FALSE]
  offset <- if (length(d$exposure)) log(d$exposure)
  cbind(d, w_score = prognostic_score(x, y, family, d$pfold, d$pregion, d$parm, offset)$score)
}

#end
five_methods <- function(d, folds) {
#if prognostic
  unscored <- prepared(d)$d
  ready <- prepared(with_score(d))
  d <- ready$d
  own <- ready$own
#end
#if !prognostic
  own <- NULL
  d$seen <- TRUE
#if numbers
  {numbers}
#end
  if (is.null(d$exposure)) d$exposure <- 1 else d$offset <- log(d$exposure)
  unscored <- d
#end
  w <- as.matrix(d[grep("^w", names(d))])
  w <- w[, colSums(is.na(w)) == 0, drop = FALSE]
  local <- d$region == 0
  everyone <- rep(TRUE, nrow(d))
  fits <- list(average(d, everyone), unpenalised(d, w, everyone), average(unscored, local), unpenalised(d, w, local))
#if functions
  fits[1:2] <- list(average(taking(unscored, unscored$averaged), everyone), unpenalised(taking(d, d$pooled), w, everyone))
#end
#if selects
  fits[[5]] <- replace(borrowing(d, w, d[folds]), "df", fits[[4]]$df)
#end
  figures <- t(sapply(seq_along(fits), function(k) {
    fit <- fits[[k]]
    if (variance_is != "plugin") fit$psi <- fit$psi3
    se <- function(psi) sqrt(variance(drop(psi), d))
    c(mu0 = fit$mu[1], mu0_se = se(fit$psi[, 1]), mu1 = fit$mu[2], mu1_se = se(fit$psi[, 2]),
      delta = diff(g(fit$mu)), delta_se = se(fit$psi %*% (c(-1, 1) * g_slope(fit$mu))),
#if score
      effective_arms(fit, d, if (k < 3) everyone else local, k == 5),
#end
      df = if (variance_is == "hc3") fit$df else Inf)
  }))
  if (!is.null(own$se) && variance_is == "plugin") figures[c(1, 3), "delta_se"] <- own$se[1:2]
#if guarded
#if functions
  if (length(d$pooled)) d$y <- d$pooled
#end
  others <- if (min(tabulate(d$a[!local] + 1, 2)) >= 2) tryCatch(unpenalised(d, w, !local), error = function(e) NULL)
  attr(figures, "evidence") <- evidence_of(fits[[4]], others, figures[4, ], d)
#end
  figures
}

#if imputation
# Rubin's rules, with Barnard and Rubin's degrees of freedom.
pool <- function(each) {
  evidence <- sapply(each, attr, "evidence")
  each <- simplify2array(each)
  m <- dim(each)[3]
  pooled <- apply(each, 1:2, mean)
  for (name in c("mu0", "mu1", "delta")) {
    between <- (1 + 1 / m) * apply(each[, name, ], 1, var)
    pooled[, paste0(name, "_se")] <- sqrt(rowMeans(each[, paste0(name, "_se"), ]^2) + between)
  }
  share <- between / pooled[, "delta_se"]^2
  complete <- apply(each[, "df", ], 1, min)
  pooled[, "df"] <- 1 / (share^2 / (m - 1) + (1 + 2 / (complete + 1)) / (complete * (1 - share)))
#if score
  # The risks are averaged, and the effective sizes shrink as the imputations disagree.
  risk <- function(arm) each[, paste0("mu", arm), ]
  within <- rowMeans(risk(0) * (1 - risk(0)) / each[, "n0", ] + risk(1) * (1 - risk(1)) / each[, "n1", ])
  between <- (1 + 1 / m) * apply(risk(1) - risk(0), 1, var)
  share <- ifelse(within > 0, between / (within + between), 0)
  for (n in c("n0", "n1")) pooled[, n] <- (1 - share) / rowMeans(1 / each[, n, ])
  pooled[, "df"] <- (m - 1) / share^2
  pooled[, "delta"] <- g(pooled[, "mu1"]) - g(pooled[, "mu0"])
#end
#if guarded
  together <- rowMeans(evidence)
  between <- (1 + 1 / m) * cov(t(evidence[c("local", "others"), ]))[c(1, 4, 2)]
  spreads <- c("local_variance", "others_variance", "covariance")
  together[spreads] <- together[spreads] + between
  share <- between[1] / together[["local_variance"]]
  complete <- min(evidence["df", ])
  together["df"] <- 1 / (share^2 / (m - 1) + (1 + 2 / (complete + 1)) / (complete * (1 - share)))
  attr(pooled, "evidence") <- together
#end
  pooled
}

#end
#if conventional
# The protocol's model, by R's own functions: delta and its standard error.
conventional <- function(d) {
  stratum <- do.call(paste, c(d[grep("^s[0-9]", names(d))], list(0 * d$a)))
  {conventional}
}

#end
# This script's own path, under source() or Rscript.
script <- unlist(lapply(rev(sys.frames()), `[[`, "ofile"))[1]
if (is.null(script)) script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
script <- gsub("~+~", " ", script, fixed = TRUE)
data <- read.csv(sub("[.][Rr]$", "-data.csv", script))

found <- lapply(seq_along(from_python), function(k) {
  d <- data
#if several
  # Each target has its own columns of region, stratum, curve and folds.
  own <- grep(sprintf("[.]%d$", k), names(d), value = TRUE)
  d <- cbind(d[!grepl("[.]", names(d))], setNames(d[own], sub("[.].*", "", own)))
#end
  folds <- grep("^fold", names(d), value = TRUE)
#if !imputation
  figures <- five_methods(d, folds)
#end
#if imputation
  figures <- pool(lapply(split(d, d$imputation), five_methods, folds))
#end
  evidence <- attr(figures, "evidence")
  reach <- qt(0.5 + level / 2, figures[, "df"])
#if !score
  limits <- figures[, "delta"] + outer(reach * figures[, "delta_se"], c(low = -1, high = 1))
  z <- (figures[, "delta"] - null) / figures[, "delta_se"]
#end
#if score
  limits <- t(sapply(seq_along(methods), function(i) c(low = score_limit(figures[i, ], reach[i]), high = score_limit(figures[i, ], -reach[i]))))
  z <- apply(figures, 1, score_z, null)
#end
#if !score
  # Where the outcome does not vary within the target's arms, an interval is not estimable.
  no_width <- lacks_interval[[k]] & figures[3, "delta_se"] <= max(1e-6 * figures[1, "delta_se"], 1e-12)
  limits[no_width, ] <- z[no_width] <- NaN
#end
  shown <- cbind(figures, limits)[, compared, drop = FALSE]
  rownames(shown) <- methods
  cat("\nTarget:", encodeString(targets[k]), "\n")
  print(signif(shown, 6))
#if !guarded
  further <- NULL
#end
#if guarded
  further <- guarded_row(as.list(evidence), figures[4, ])
  if (lacks_interval[[k]][4]) further[c("low", "high")] <- NaN
  cat("Guarded:", paste(names(further), signif(further, 6), collapse = ", "), "\n")
#end
#if verdict
  p <- pt(z * if (better == "higher") -1 else 1, figures[, "df"])[methods == primary]
  further <- c(further, verdict = isTRUE(p <= (1 - level) / 2))
  cat("Verdict by", primary, if (is.na(p)) "not tested," else if (further[["verdict"]]) "shown," else "not shown,", "one-sided p", signif(p, 6), "\n")
#end
#if conventional
  if (!anyNA(theirs <- conventional_from_python[[k]])) {
    cat("Conventional:", signif(ours <- conventional(d[d$region == 0, ]), 6), "\n")
    if (!isTRUE(all(abs(ours - theirs) <= 1e-4 * theirs[2]))) stop("The conventional row differs from Python's.", call. = FALSE)
  }
#end
  structure(shown, further = further)
})
near <- function(ours, theirs, allowed) isTRUE(all(is.nan(ours) & is.nan(theirs) | ours == theirs | abs(ours - theirs) <= allowed))
agree <- mapply(near, found, from_python, tolerance) &
  mapply(near, lapply(found, attr, "further"), further_from_python, further_tolerance)
if (!all(agree)) stop("These figures differ from Python's, for: ", toString(encodeString(targets[!agree])), call. = FALSE)
cat("\nEvery figure agrees with Python's.", unchecked, "\n")
