# The prognostic score. The exported R script copies prognostic_score by name, so its helpers are local.

# Learns a prognostic score by ridge regression of `y` on `x` (patients x columns), with `region` and `arm`
# unpenalised. A missing value of `x` takes its column's mean. Only the patients whose `fold` is not 0 train
# the score, and each of them gets a score from the fit that left out that patient's fold. Returns:
#   score   each patient's score, held within limits
#   held    whether each patient's score was beyond those limits
#   slopes  the slope of each column of `x`, in the fit to all the training patients
#   sd      the SD of each column of `x` among the training patients
prognostic_score <- function(x, y, family, fold, region, arm, offset = NULL) {
  is_training <- fold > 0
  x <- sweep(x, 2, colMeans(x[is_training, , drop = FALSE], na.rm = TRUE))
  x[is.na(x)] <- 0

  region_indicators <- outer(region, seq_len(max(region)), "==")
  columns <- cbind(arm, region_indicators, x)[is_training, ]
  outcome <- y[is_training]
  folds <- fold[is_training]
  n_free <- ncol(columns) - ncol(x)
  penalty <- rep(0:1, times = c(n_free, ncol(x)))

  # Returns the `coefficients` at the cross-validated lambda, the intercept first. The first column is from
  # all the training patients, and column k + 1 is from those outside fold k.
  fit_ridge <- function(offset) {
    cv <- glmnet::cv.glmnet(columns, outcome, family = family, alpha = 0, penalty.factor = penalty,
                            offset = offset, foldid = folds)
    fits_without_fold <- lapply(seq_len(max(folds)), function(left_out) {
      rows <- folds != left_out
      glmnet::glmnet(columns[rows, ], outcome[rows], family, alpha = 0, penalty.factor = penalty,
                     offset = offset[rows])
    })
    fits <- c(list(cv$glmnet.fit), fits_without_fold)
    list(coefficients = sapply(fits, function(fit) as.numeric(stats::coef(fit, s = cv$lambda.min))))
  }
  ridge <- with_safe_start(fit_ridge, columns, outcome, family, free = penalty == 0, folds, offset[is_training])
  slopes_by_fit <- ridge$coefficients[c(FALSE, penalty == 1), , drop = FALSE]
  slopes_by_patient <- t(slopes_by_fit)[fold + 1, ]
  score <- rowSums(x * slopes_by_patient)

  # A wild value in one arm would be extrapolated to the other. For a normal score the limits are 3.9 SD out.
  middle_95 <- stats::quantile(score[is_training], c(0.025, 0.975), names = FALSE)
  width <- diff(middle_95)
  limits <- if (width > 0) middle_95 + c(-0.5, 0.5) * width else range(score[is_training])
  list(
    score = pmin(pmax(score, limits[1]), limits[2]),
    held = score < limits[1] | score > limits[2],
    slopes = slopes_by_fit[, 1],
    sd = sqrt(colMeans(x[is_training, , drop = FALSE]^2))
  )
}

# Takes and returns what prognostic_score does, whatever settings a host program has given glmnet.
score_at_factory_settings <- function(...) with_factory_settings(full_path = FALSE, prognostic_score(...))
