# A mixed model for repeated measures (MMRM), as one number a patient. `y` has a column a visit, with
# NA where a patient was not seen. At each visit the mean is linear in `z`, whose first column is an
# intercept that each `group` has for itself. Coefficients run through the terms, then the visits.

# All that does not depend on the covariance. A visit that is fitted exactly says nothing about any other,
# and is left out unless it is `at`.
mmrm_model <- function(y, z, group, at) {
  group <- match(group, unique(group))
  within <- function(seen) z[seen, , drop = FALSE] - apply(z[seen, , drop = FALSE], 2, stats::ave, group[seen])
  by_visit <- lapply(seq_len(ncol(y)), function(visit) {
    seen <- !is.na(y[, visit])
    if (sum(seen) < 2) return(list(used = logical(ncol(z)), df = 0))
    x <- within(seen)
    x[, colSums(x^2) <= 1e-18 * colSums(z[seen, , drop = FALSE]^2)] <- 0
    decomposed <- qr(x, tol = 1e-9)
    used <- seq_len(ncol(z)) %in% decomposed$pivot[seq_len(decomposed$rank)]
    list(used = used, df = sum(seen) - sum(used) - length(unique(group[seen])))
  })
  df <- vapply(by_visit, `[[`, 0, "df")
  visits <- which(df > 0 | seq_along(df) == at)
  y <- y[, visits, drop = FALSE]
  seen <- !is.na(y)
  pattern <- do.call(paste0, as.data.frame(seen + 0))
  pattern <- match(pattern, unique(pattern))
  products <- z[, rep(seq_len(ncol(z)), ncol(z)), drop = FALSE] * z[, rep(seq_len(ncol(z)), each = ncol(z)), drop = FALSE]
  groups <- lapply(split(seq_along(group), group), function(rows) list(
    rows = rows, patterns = sort(unique(pattern[rows])), squares = rowsum(products[rows, , drop = FALSE], pattern[rows]),
    own = (which(colSums(seen[rows, , drop = FALSE]) > 0) - 1) * ncol(z) + 1
  ))
  list(y = replace(y, !seen, 0), z = z, seen = seen, visits = visits, at = match(at, visits), df = df[visits],
       pattern = pattern, patterns = split(seq_along(pattern), pattern), groups = groups, products = products,
       slopes = which(unlist(lapply(by_visit[visits], `[[`, "used"))))
}

# Generalised least squares at the covariance `sigma`, with the restricted deviance and its score in
# `sigma`. Each group's intercepts are solved for in terms of the slopes, so many groups cost little.
mmrm_at <- function(sigma, model) {
  visits <- ncol(sigma)
  terms <- ncol(model$z)
  deviance <- 0
  inverted <- function(x, own, times = 1) {
    if (!length(own)) return(0 * x)
    root <- chol(x[own, own, drop = FALSE])
    deviance <<- deviance + 2 * times * sum(log(diag(root)))
    x[] <- 0
    x[own, own] <- chol2inv(root)
    x
  }
  inverse <- lapply(model$patterns, function(rows) inverted(sigma, which(model$seen[rows[1], ]), length(rows)))
  weighed <- function(y) {
    for (p in seq_along(inverse)) y[model$patterns[[p]], ] <- y[model$patterns[[p]], , drop = FALSE] %*% inverse[[p]]
    y
  }
  precision <- matrix(unlist(inverse, use.names = FALSE), visits^2)
  outcomes <- weighed(model$y)
  groups <- lapply(model$groups, function(group) {
    normal <- array(precision[, group$patterns, drop = FALSE] %*% group$squares, rep(c(visits, terms), each = 2))
    normal <- matrix(aperm(normal, c(3, 1, 4, 2)), terms * visits)
    level <- inverted(normal, group$own)
    through <- diag(terms * visits)[, model$slopes, drop = FALSE] - level %*% normal[, model$slopes, drop = FALSE]
    right <- c(crossprod(model$z[group$rows, , drop = FALSE], outcomes[group$rows, , drop = FALSE]))
    c(group, list(level = level, through = through, right = right, normal = crossprod(through, normal %*% through)))
  })
  spread <- inverted(Reduce(`+`, lapply(groups, `[[`, "normal")), seq_along(model$slopes))
  # The covariance of each group's coefficients with the sum of `of(group)` times every group's.
  covariance <- function(of) {
    slopes <- spread %*% Reduce(`+`, lapply(groups, function(group) crossprod(group$through, of(group))))
    lapply(groups, function(group) group$through %*% slopes + group$level %*% of(group))
  }
  # Times a patient's `products`, this is the covariance of their fitted means.
  uncertainty <- function(group) {
    own <- array(group$level + group$through %*% tcrossprod(spread, group$through), rep(c(terms, visits), 2))
    matrix(aperm(own, c(2, 4, 1, 3)), visits^2)
  }
  coefficients <- covariance(function(group) group$right)
  fitted <- model$y
  absorbed <- 0 * precision
  for (g in seq_along(groups)) {
    group <- groups[[g]]
    fitted[group$rows, ] <- model$z[group$rows, , drop = FALSE] %*% matrix(coefficients[[g]], terms)
    absorbed[, group$patterns] <- absorbed[, group$patterns] + tcrossprod(uncertainty(group), group$squares)
  }
  weighted <- weighed(model$y - fitted)
  score <- crossprod(weighted) - drop(precision %*% lengths(model$patterns))
  for (p in seq_along(inverse)) score <- score + inverse[[p]] %*% matrix(absorbed[, p], visits) %*% inverse[[p]]
  list(model = model, sigma = sigma, inverse = inverse, groups = groups, covariance = covariance, uncertainty = uncertainty,
       coefficients = coefficients, fitted = fitted, weighted = weighted, score = score,
       deviance = deviance + sum(weighted * (model$y - fitted)))
}

# Fisher's step, by conjugate gradients: the information matrix itself has visits^4 cells.
mmrm_step <- function(fit) {
  sizes <- lengths(fit$model$patterns)
  rough <- solve(Reduce(`+`, Map(`*`, sizes, fit$inverse)), tol = 0)
  step <- direction <- 0 * rough
  left <- fit$score
  size <- Inf
  for (iteration in 1:200) {
    guess <- rough %*% left %*% rough
    before <- size
    size <- sum(guess * left)
    if (iteration == 1) first <- size
    if (!isTRUE(size > 1e-6 * first)) break
    direction <- guess + size / before * direction
    moved <- 0
    for (p in seq_along(sizes)) moved <- moved + sizes[p] * fit$inverse[[p]] %*% direction %*% fit$inverse[[p]]
    step <- step + size / sum(direction * moved) * direction
    left <- left - size / sum(direction * moved) * moved
  }
  (step + t(step)) / 2
}

# REML with an unstructured covariance, by Fisher scoring. If the data do not determine it, this gives
# the visits at fault: one that is `sparse`, or those that are `alike`.
mmrm_reml <- function(model) {
  short <- model$df - apply(model$seen * rowSums(model$seen), 2, max)
  if (any(short < 0)) return(list(sparse = model$visits[which.min(short)]))
  attempt <- function(sigma) tryCatch(mmrm_at(sigma, model), error = function(condition) {
    if (!identical(conditionCall(condition)[[1]], quote(chol.default))) stop(condition)
  })
  fit <- attempt(diag(ncol(model$y)))
  if (is.null(fit)) return(list(sparse = model$visits[model$at]))
  largest <- function(fit) vapply(fit$inverse, max, 0)
  for (iteration in 1:500) {
    if (max(largest(fit)) > 1e8) break
    step <- mmrm_step(fit)
    gain <- sum(step * fit$score)
    if (isTRUE(gain < if (iteration < 500) 1e-16 else 1e-8)) return(fit)
    for (halvings in 0:30) {
      moved <- attempt(fit$sigma + step / 2^halvings)
      if (isTRUE(moved$deviance <= fit$deviance + 1e-12 * nrow(model$y))) break
    }
    if (is.null(moved)) break
    fit <- moved
  }
  known <- diag(fit$inverse[[which.max(largest(fit))]])
  list(alike = model$visits[known > 0.01 * max(known)])
}

# The weighted residuals that each patient would have if left out of the fit, at the same covariance.
mmrm_left_out <- function(fit) {
  model <- fit$model
  for (group in fit$groups) {
    uncertainty <- fit$uncertainty(group)
    for (i in group$rows[rowSums(model$seen[group$rows, , drop = FALSE]) > 0]) {
      own <- model$seen[i, ]
      root <- chol(fit$inverse[[model$pattern[i]]][own, own, drop = FALSE])
      leverage <- eigen(root %*% matrix(uncertainty %*% model$products[i, ], length(own))[own, own] %*% t(root), symmetric = TRUE)
      axes <- crossprod(leverage$vectors, root)
      rest <- 1 - leverage$values * (leverage$values < 1 - 1e-8)
      fit$weighted[i, own] <- crossprod(axes, axes %*% (model$y[i, own] - fit$fitted[i, own]) / rest)
    }
  }
  fit$weighted
}

# What each patient's `weighted` residuals add, through the coefficients, to sums of the means fitted at
# `z`. A sum has a column of `weights` on the patients, each of whom has a row `over` the visits.
mmrm_influence <- function(fit, weighted, weights, over, z) {
  spread <- function(x, z, rows) x[rows, rep(seq_len(ncol(x)), each = ncol(z)), drop = FALSE] * c(z[rows, ])
  reach <- fit$covariance(function(group) crossprod(spread(over, z, group$rows), weights[group$rows, , drop = FALSE]))
  for (g in seq_along(reach)) weights[fit$groups[[g]]$rows, ] <- spread(weighted, fit$model$z, fit$groups[[g]]$rows) %*% reach[[g]]
  weights
}

# The `values` are the fitted means at visit `at`, plus the weighted residuals: their mean in a `cell` is
# its own. For HC3, `missed` is what leaving out a patient changes in their sums times `basis`, beyond
# what it would if every value had been seen.
mmrm_values <- function(fit, cell, group) {
  model <- fit$model
  visit <- 1 * (seq_along(model$visits) == model$at)
  carried <- over <- 0 * model$y
  for (i in split(seq_along(cell), cell)) {
    precision <- Reduce(`+`, fit$inverse[model$pattern[i]]) / length(i)
    own <- diag(precision) > 0
    carry <- replace(visit, own, solve(precision[own, own], visit[own]))
    carried[i, ] <- rep(carry, each = length(i))
    for (j in i) over[j, ] <- visit - fit$inverse[[model$pattern[j]]] %*% carry
  }
  residuals <- rowSums(fit$weighted * carried)
  orthonormal <- function(x) with(list(x = qr(x, tol = 1e-9)), qr.Q(x)[, seq_len(x$rank), drop = FALSE])
  basis <- orthonormal(model$z)
  within <- model$z - apply(model$z, 2, stats::ave, group)
  leverage <- 1 / stats::ave(cell, group, FUN = length) + rowSums(orthonormal(within[, colSums(within^2) > 1e-18, drop = FALSE])^2)
  left_out <- mmrm_left_out(fit)
  beyond <- rowSums(left_out * carried) - residuals / (1 - leverage * (leverage < 1 - 1e-8))
  list(values = fit$fitted[, model$at] + residuals, basis = basis,
       missed = (mmrm_influence(fit, left_out, basis, over, model$z) + basis * beyond) * (1 - rowSums(basis^2)))
}

# Whether the slopes would be carried far beyond the patients `seen`: if their error in the means of
# the rest, spread over all, were more than a patient's own.
mmrm_extrapolates <- function(z, seen, group) {
  x <- z - (rowsum(z * seen, group) / c(rowsum(1 * seen, group)))[as.character(group), , drop = FALSE]
  x[, colSums(x[seen, , drop = FALSE]^2) <= 1e-18 * colSums(z^2)] <- 0
  decomposed <- qr(x[seen, , drop = FALSE], tol = 1e-9)
  used <- seq_len(decomposed$rank)
  solved <- backsolve(qr.R(decomposed)[used, used, drop = FALSE], t(x[!seen, decomposed$pivot[used], drop = FALSE]), transpose = TRUE)
  sum(solved^2) > length(seen)
}

# The outcomes in units of each visit's SD, and the working model's terms with the arm set to `a`.
mmrm_data <- function(y, w, interactions) {
  y <- as.matrix(y)
  unit <- apply(y, 2, stats::sd, na.rm = TRUE)
  unit[is.na(unit) | unit == 0] <- 1
  w <- matrix(as.numeric(as.matrix(w)), nrow(y))
  w <- scale(w[, which(apply(w, 2, stats::sd) > 0), drop = FALSE])
  list(y = sweep(y, 2, unit, "/"), unit = unit, z = function(a) cbind(1, rep_len(a, nrow(y)), w, if (interactions) a * w))
}

# The target, region 0, has its own MMRM, and the other regions share one. `shared` says which of those
# took the whole trial's covariance. No slope that extrapolates serves the others, or the `pooled` numbers.
#
# Another region `lends` only if each arm has five patients at visit `at`, or a fifth of its own, and
# a `member` (a region as it is in the data) only if it has any.
mmrm_numbers <- function(y, arm, w, region, member, at, interactions) {
  data <- mmrm_data(y, w, interactions)
  z <- data$z(arm)
  seen <- !is.na(data$y[, at])
  lends <- region == 0 | member %in% member[seen]
  in_arm <- function(rows, a) stats::ave(rows & arm == a, region, FUN = sum)
  for (a in 0:1) lends <- lends & (region == 0 | in_arm(seen, a) >= pmax(1, pmin(5, in_arm(lends, a) / 5)))

  delayedAssign("whole", mmrm_reml(mmrm_model(data$y, z, region, at)))
  found <- list(y = 0 * arm, lends = lends, shared = c(0, 0), basis = NULL, missed = NULL)
  pooled <- NULL
  for (part in 1:2) {
    rows <- which(lends & (region > 0) == (part == 2))
    if (!length(rows)) next
    is_one <- all(region[rows] == region[rows[1]])
    fitted <- function(terms) {
      model <- function(y) mmrm_model(y[rows, , drop = FALSE], z[rows, terms, drop = FALSE], region[rows], at)
      fit <- mmrm_reml(model(data$y))
      if (is.null(fit$sigma)) {
        if (is.null(whole$sigma)) return(whole)
        own <- model(replace(data$y, !col(data$y) %in% whole$model$visits, NA))
        visits <- match(own$visits, whole$model$visits)
        fit <- c(mmrm_at(whole$sigma[visits, visits, drop = FALSE], own), shared = TRUE)
      }
      c(fit, mmrm_values(fit, (2 * region + arm * (interactions || !is_one))[rows], region[rows]))
    }
    unsteady <- ncol(z) > 2 && mmrm_extrapolates(z[rows, ], seen[rows], region[rows])
    fit <- fitted(if (unsteady && part == 2) 1:2 else TRUE)
    if (is.null(fit$sigma)) return(fit)
    if (unsteady && part == 1) pooled <- fitted(1:2)$values
    found$y[rows] <- fit$values * data$unit[at]
    found$shared[part] <- isTRUE(fit$shared)
    padded <- function(x) replace(matrix(0, length(arm), ncol(x)), seq_along(arm) %in% rows, x)
    found[c("basis", "missed")] <- list(cbind(found$basis, padded(fit$basis)), cbind(found$missed, padded(fit$missed * data$unit[at])))
  }
  c(found, if (length(pooled)) list(pooled = replace(found$y, region == 0, pooled * data$unit[at])))
}

# One MMRM of the whole trial, with a mean at each visit for each region: the arms' means over its patients,
# and each patient's influence on them. One set allows for the terms fitted, and the other leaves each out.
mmrm_overall <- function(y, arm, w, region, at, interactions) {
  data <- mmrm_data(y, w, interactions)
  fit <- mmrm_reml(mmrm_model(data$y, data$z(arm), region, at))
  if (is.null(fit$sigma)) return(fit)
  df <- fit$model$df[fit$model$at]
  left_out <- mmrm_left_out(fit)
  each <- lapply(0:1, function(a) {
    z <- data$z(a)
    predicted <- numeric(length(arm))
    for (g in seq_along(fit$groups)) {
      rows <- fit$groups[[g]]$rows
      predicted[rows] <- z[rows, , drop = FALSE] %*% matrix(fit$coefficients[[g]], ncol(z))[, fit$model$at]
    }
    own <- function(weighted) drop(mmrm_influence(fit, weighted, matrix(1, length(arm)), col(left_out) == fit$model$at, z))
    spread <- predicted - stats::ave(predicted, region)
    list(means = mean(predicted), influence = spread + own(fit$weighted) * sqrt(sum(!is.na(data$y[, at])) / df), left_out = spread + own(left_out))
  })
  c(sapply(names(each[[1]]), function(name) sapply(each, `[[`, name) * data$unit[at], simplify = FALSE), df = df)
}

# The REML covariance of one population's MMRM, at those of its `visits` that say anything of it.
mmrm_covariance <- function(y, z, at) {
  model <- mmrm_model(y, z, rep(1, nrow(y)), at)
  list(visits = as.numeric(model$visits), sigma = as.numeric(mmrm_reml(model)$sigma))
}
