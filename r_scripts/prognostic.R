# A prognostic score: ridge regression of `y` on `x`, with `region` and `arm` unpenalised, among the
# patients whose `fold` is not 0. Those patients get their score from the fit that left out their fold.
prognostic_score <- function(x, y, family, fold, region, arm, offset = NULL) {
  learns <- fold > 0
  x <- sweep(x, 2, colMeans(x[learns, , drop = FALSE], na.rm = TRUE))
  x[is.na(x)] <- 0
  z <- cbind(arm, outer(region, seq_len(max(region)), "=="), x)[learns, ]
  y <- y[learns]
  folds <- fold[learns]
  penalty <- rep(0:1, c(ncol(z) - ncol(x), ncol(x)))
  ridge <- function(offset) {
    cv <- glmnet::cv.glmnet(z, y, family = family, alpha = 0, penalty.factor = penalty, offset = offset, foldid = folds)
    without <- lapply(seq_len(max(folds)), function(k) glmnet::glmnet(
      z[folds != k, ], y[folds != k], family, alpha = 0, penalty.factor = penalty, offset = offset[folds != k]
    ))
    list(coefficients = sapply(c(list(cv$glmnet.fit), without), function(fit) as.numeric(stats::coef(fit, s = cv$lambda.min))))
  }
  fit <- with_safe_start(ridge, z, y, family, penalty == 0, folds, offset[learns])
  slopes <- fit$coefficients[c(FALSE, penalty == 1), , drop = FALSE]
  score <- rowSums(x * t(slopes)[fold + 1, ])
  # A wild value in one arm would be extrapolated to the other. For a normal score these are 3.9 SD out.
  middle <- stats::quantile(score[learns], c(0.025, 0.975), names = FALSE)
  limits <- if (diff(middle) > 0) middle + c(-0.5, 0.5) * diff(middle) else range(score[learns])
  list(score = pmin(pmax(score, limits[1]), limits[2]), held = score < limits[1] | score > limits[2],
       slopes = slopes[, 1], sd = sqrt(colMeans(x[learns, , drop = FALSE]^2)))
}

score_at_factory_settings <- function(...) with_factory_settings(FALSE, prognostic_score(...))
