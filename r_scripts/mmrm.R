# A mixed model for repeated measures (MMRM), as one number a patient. `y` has a column a visit, with
# NA where a patient was not seen.

# Generalised least squares at the covariance `sigma`, with a mean of `z` at each visit in each group
# of rows. It also gives the restricted deviance, and its score and information in `sigma`.
mmrm_at <- function(sigma, y, z, groups) {
  visits <- ncol(y)
  seen <- !is.na(y)
  y[!seen] <- 0
  pattern <- as.integer(factor(do.call(paste0, as.data.frame(seen + 0))))
  sizes <- tabulate(pattern)
  deviance <- 0
  inverse <- lapply(seq_along(sizes), function(p) {
    own <- seen[match(p, pattern), ]
    root <- chol(sigma[own, own, drop = FALSE])
    deviance <<- deviance + 2 * sizes[p] * sum(log(diag(root)))
    replace(0 * sigma, outer(own, own, "&"), chol2inv(root))
  })
  fitted <- weighted <- 0 * y
  score <- -Reduce(`+`, Map(`*`, sizes, inverse))
  for (group in groups) {
    parts <- split(group$rows, pattern[group$rows])
    own <- inverse[as.integer(names(parts))]
    squares <- lapply(parts, function(i) crossprod(z[i, , drop = FALSE]))
    normal <- Reduce(`+`, Map(kronecker, own, squares))
    right <- Reduce(`+`, Map(function(i, p) crossprod(z[i, , drop = FALSE], y[i, , drop = FALSE] %*% p), parts, own))
    root <- chol(normal[group$used, group$used, drop = FALSE])
    deviance <- deviance + 2 * sum(log(diag(root)))
    spread <- replace(0 * normal, outer(group$used, group$used, "&"), chol2inv(root))
    fitted[group$rows, ] <- z[group$rows, , drop = FALSE] %*% matrix(spread %*% c(right), ncol(z))
    by_visits <- matrix(aperm(array(spread, rep(c(ncol(z), visits), 2)), c(2, 4, 1, 3)), visits^2)
    for (k in seq_along(parts)) {
      i <- parts[[k]]
      weighted[i, ] <- (y[i, , drop = FALSE] - fitted[i, , drop = FALSE]) %*% own[[k]]
      score <- score + own[[k]] %*% matrix(by_visits %*% c(squares[[k]]), visits) %*% own[[k]]
    }
  }
  list(sigma = sigma, fitted = fitted, weighted = weighted, inverse = inverse[pattern],
       deviance = deviance + sum(weighted * (y - fitted)), score = score + crossprod(weighted),
       information = Reduce(`+`, Map(function(n, p) n * kronecker(p, p), sizes, inverse)))
}

# Each group's rows, and the terms at each visit that its patients determine.
mmrm_groups <- function(y, z, group) {
  lapply(split(seq_len(nrow(y)), group), function(rows) {
    used <- apply(!is.na(y[rows, , drop = FALSE]), 2, function(seen) {
      if (!any(seen)) return(logical(ncol(z)))
      with(qr(z[rows[seen], , drop = FALSE], tol = 1e-9), seq_len(ncol(z)) %in% pivot[seq_len(rank)])
    })
    list(rows = rows, used = c(used))
  })
}

# REML with an unstructured covariance, by Fisher scoring. NULL if the data do not determine it.
mmrm_reml <- function(y, z, group) {
  groups <- mmrm_groups(y, z, group)
  terms <- colSums(matrix(Reduce(`+`, lapply(groups, `[[`, "used")), ncol(z)))
  if (any(colSums(!is.na(y)) - terms < ncol(y)) || any(crossprod(!is.na(y)) == 0)) return(NULL)
  attempt <- function(sigma) tryCatch(mmrm_at(sigma, y, z, groups), error = function(condition) NULL)
  fit <- attempt(diag(apply(y, 2, stats::var, na.rm = TRUE), ncol(y)))
  for (iteration in 1:500) {
    if (is.null(fit) || min(diag(fit$sigma)) < 1e-10 || rcond(stats::cov2cor(fit$sigma)) < 1e-8) return(NULL)
    step <- tryCatch(matrix(solve(fit$information, c(fit$score), tol = 0), ncol(y)), error = function(condition) NULL)
    if (is.null(step)) return(NULL)
    if (sum(step * fit$score) < 1e-16) return(fit)
    for (halvings in 0:30) {
      moved <- attempt(fit$sigma + (step + t(step)) / 2^(halvings + 1))
      if (!is.null(moved) && moved$deviance <= fit$deviance + 1e-12 * nrow(y)) break
    }
    fit <- moved
  }
  if (!is.null(fit) && sum(step * fit$score) < 1e-8) fit
}

# The target, region 0, has its own MMRM. The other regions share a covariance, and have their own
# means. `shared` says which of those two took the whole trial's covariance, and `unseen` which regions
# lack an arm at visit `at`, and so took their numbers from one mean for the whole trial.
mmrm_numbers <- function(y, arm, w, region, at, interactions) {
  y <- as.matrix(y)
  unit <- apply(y, 2, stats::sd, na.rm = TRUE)
  y <- sweep(y, 2, unit, "/")
  w <- matrix(as.numeric(as.matrix(w)), nrow(y))
  w <- scale(w[, which(apply(w, 2, stats::sd) > 0), drop = FALSE])
  z <- cbind(1, arm, w, if (interactions) arm * w)
  numbers <- function(fit, cell) {
    values <- fit$fitted[, at]
    for (i in split(seq_along(cell), cell)) {
      precision <- Reduce(`+`, fit$inverse[i]) / length(i)
      own <- diag(precision) > 0
      if (own[at]) values[i] <- values[i] + fit$weighted[i, own, drop = FALSE] %*% solve(precision[own, own], (seq_along(own) == at)[own] + 0)
    }
    values * unit[at]
  }
  delayedAssign("sigma", mmrm_reml(y, z, region)$sigma)
  values <- numeric(nrow(y))
  shared <- c(0, 0)
  for (part in unique(1 + (region > 0))) {
    rows <- (region > 0) == (part == 2)
    data <- list(y[rows, , drop = FALSE], z[rows, , drop = FALSE], region[rows])
    fit <- do.call(mmrm_reml, data)
    shared[part] <- is.null(fit)
    if (is.null(fit) && is.null(sigma)) return(list(y = NaN))
    if (is.null(fit)) fit <- mmrm_at(sigma, data[[1]], data[[2]], do.call(mmrm_groups, data))
    values[rows] <- numbers(fit, (2 * region + arm * interactions)[rows])
  }
  unseen <- which(colSums(matrix(tabulate((2 * region + arm + 1)[!is.na(y[, at])], 2 * max(region) + 2), 2) == 0) > 0) - 1
  if (length(unseen)) {
    if (is.null(sigma)) return(list(y = NaN))
    whole <- numbers(mmrm_at(sigma, y, z, mmrm_groups(y, z, 0 * region)), arm * interactions)
    values[region %in% unseen] <- whole[region %in% unseen]
  }
  list(y = values, shared = shared, unseen = as.numeric(unseen))
}
