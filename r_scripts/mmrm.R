# A mixed model for repeated measures (MMRM), as one pseudo-outcome for each patient.
#
# The outcomes `y` are patients x visits, with NA where a patient was not seen. At each visit the mean is
# linear in the terms `z` (patients x terms), whose first column is an intercept. Each `group` has separate
# intercepts, and the groups share the slopes. Coefficients run through the terms, and then the visits.
# A pattern is a set of visits at which a patient was seen.
#
# The exported R script copies these functions by name, so their helpers and constants are local.

# Prepares all of an MMRM that does not depend on the covariance. `y` is patients x visits, `z` is
# patients x terms, `group` has a value for each patient, and `at` is the column of the visit of interest.
# A visit that is fitted exactly says nothing about any other, and is left out unless it is `at`.
#
# Returns the model, a list of:
#   y, seen   patients x kept visits: the outcomes with 0 for NA, and whether each outcome was seen
#   z         the terms, as given
#   products  patients x terms^2: the product of each pair of terms
#   visits    the columns of the given `y` that were kept
#   at        the place of the visit of interest among the kept visits
#   df        the residual degrees of freedom at each kept visit
#   pattern   the number of each patient's pattern of visits
#   rows_by_pattern  the patients of each pattern
#   slopes    the places, among the coefficients, of the slopes that can be estimated
#   groups    for each group: its `rows`, its `patterns`, the `summed_products` of each of those patterns,
#             and the places of its `intercepts` among the coefficients
mmrm_model <- function(y, z, group, at) {
  n_terms <- ncol(z)
  group <- match(group, unique(group))

  # Returns which terms have a slope that the patients seen at `visit` determine, and the residual df.
  estimable_at <- function(visit) {
    seen <- !is.na(y[, visit])
    if (sum(seen) < 2) return(list(has_slope = logical(n_terms), df = 0))
    z_seen <- z[seen, , drop = FALSE]
    centred <- z_seen - apply(z_seen, 2, stats::ave, group[seen])
    # Of a term that is constant within each group, centring leaves only rounding error.
    is_constant <- colSums(centred^2) <= 1e-18 * colSums(z_seen^2)
    centred[, is_constant] <- 0
    decomposed <- qr(centred, tol = 1e-9)
    has_slope <- seq_len(n_terms) %in% decomposed$pivot[seq_len(decomposed$rank)]
    n_intercepts <- length(unique(group[seen]))
    list(has_slope = has_slope, df = sum(seen) - sum(has_slope) - n_intercepts)
  }
  by_visit <- lapply(seq_len(ncol(y)), estimable_at)
  df <- vapply(by_visit, `[[`, 0, "df")
  visits <- which(df > 0 | seq_along(df) == at)
  has_slope <- unlist(lapply(by_visit[visits], `[[`, "has_slope"))

  y <- y[, visits, drop = FALSE]
  seen <- !is.na(y)
  pattern_text <- do.call(paste0, as.data.frame(seen))
  pattern <- match(pattern_text, unique(pattern_text))

  first_term <- rep(seq_len(n_terms), times = n_terms)
  second_term <- rep(seq_len(n_terms), each = n_terms)
  products <- z[, first_term, drop = FALSE] * z[, second_term, drop = FALSE]

  # Returns the entry of `groups` for the patients in `rows`.
  describe_group <- function(rows) {
    attended_visits <- which(colSums(seen[rows, , drop = FALSE]) > 0)
    list(
      rows = rows,
      patterns = sort(unique(pattern[rows])),
      summed_products = rowsum(products[rows, , drop = FALSE], pattern[rows]),
      intercepts = (attended_visits - 1) * n_terms + 1
    )
  }

  list(
    y = replace(y, !seen, 0),
    seen = seen,
    z = z,
    products = products,
    visits = visits,
    at = match(at, visits),
    df = df[visits],
    pattern = pattern,
    rows_by_pattern = split(seq_along(pattern), pattern),
    slopes = which(has_slope),
    groups = lapply(split(seq_along(group), group), describe_group)
  )
}

# Fits a `model` from mmrm_model by generalised least squares, at the covariance `sigma` (visits x visits).
# Each group's intercepts are solved for in terms of the slopes, so many groups cost little.
#
# Returns the fit, a list of `model`, `sigma` and:
#   precisions    for each pattern, the inverse of `sigma` at its visits, and 0 at the other visits
#   groups        the model's groups, with the fields that eliminate_intercepts adds
#   coefficients  for each group, a column of terms * visits coefficients
#   fitted        patients x visits: the fitted means
#   weighted_residuals  patients x visits: each patient's residuals times that patient's precision
#   deviance      the restricted (REML) deviance, without its constant
#   score         visits x visits: minus the derivative of the deviance in `sigma`
#   covariance, products_to_covariance  the two local functions of those names
mmrm_at <- function(sigma, model) {
  n_visits <- ncol(sigma)
  n_terms <- ncol(model$z)
  n_coefficients <- n_terms * n_visits
  rows_by_pattern <- model$rows_by_pattern

  # Returns `square` with the rows and columns in `block` inverted, and 0 elsewhere. The deviance needs the
  # log-determinant of every block that is inverted, so this also adds it, `copies` times, to the total.
  log_determinants <- 0
  invert_block <- function(square, block, copies = 1) {
    if (length(block) == 0) return(0 * square)
    root <- chol(square[block, block, drop = FALSE])
    log_determinants <<- log_determinants + 2 * copies * sum(log(diag(root)))
    square[] <- 0
    square[block, block] <- chol2inv(root)
    square
  }

  precisions <- lapply(rows_by_pattern, function(rows) {
    seen_visits <- which(model$seen[rows[1], ])
    invert_block(sigma, seen_visits, copies = length(rows))
  })
  # This is visits^2 x patterns, so that a sum over the patterns is one product of matrices.
  flat_precisions <- matrix(unlist(precisions, use.names = FALSE), n_visits^2)

  # Multiplies each patient's row of `values` (patients x visits) by that patient's precision.
  times_precision <- function(values) {
    for (pattern in seq_along(precisions)) {
      rows <- rows_by_pattern[[pattern]]
      values[rows, ] <- values[rows, , drop = FALSE] %*% precisions[[pattern]]
    }
    values
  }
  weighted_outcomes <- times_precision(model$y)

  # Returns `group` with its normal equations, X'WX b = X'Wy, reduced to equations in the slopes:
  #   intercept_covariance  coefficients x coefficients: that of its intercepts, if the slopes were known
  #   from_slopes           coefficients x slopes: how its coefficients move when the slopes move
  #   right_side            X'Wy, with a value for each coefficient
  #   slope_information     slopes x slopes: the group's information on the slopes
  eliminate_intercepts <- function(group) {
    # X'WX is formed as visits x visits x terms x terms, and is then put in the coefficients' order.
    information <- flat_precisions[, group$patterns, drop = FALSE] %*% group$summed_products
    dim(information) <- c(n_visits, n_visits, n_terms, n_terms)
    information <- matrix(aperm(information, c(3, 1, 4, 2)), n_coefficients)

    intercept_covariance <- invert_block(information, group$intercepts)
    from_slopes <- diag(n_coefficients)[, model$slopes, drop = FALSE] -
      intercept_covariance %*% information[, model$slopes, drop = FALSE]
    right_side <- crossprod(model$z[group$rows, , drop = FALSE], weighted_outcomes[group$rows, , drop = FALSE])
    c(group, list(
      intercept_covariance = intercept_covariance,
      from_slopes = from_slopes,
      right_side = c(right_side),
      slope_information = crossprod(from_slopes, information %*% from_slopes)
    ))
  }
  groups <- lapply(model$groups, eliminate_intercepts)
  slope_information <- Reduce(`+`, lapply(groups, `[[`, "slope_information"))
  slope_covariance <- invert_block(slope_information, seq_along(model$slopes))

  # Takes some weighted sums of all groups' coefficients: `weights_of(group)` is coefficients x sums.
  # Returns, for each group, the covariance of its coefficients with the sums (coefficients x sums).
  covariance <- function(weights_of) {
    weights_on_slopes <- lapply(groups, function(group) crossprod(group$from_slopes, weights_of(group)))
    slopes_with_sums <- slope_covariance %*% Reduce(`+`, weights_on_slopes)
    lapply(groups, function(group) {
      group$from_slopes %*% slopes_with_sums + group$intercept_covariance %*% weights_of(group)
    })
  }

  # Returns the covariance of a group's coefficients, arranged as visits^2 x terms^2. That matrix times a
  # patient's row of `model$products` is the covariance of the patient's fitted means.
  products_to_covariance <- function(group) {
    of_coefficients <- group$intercept_covariance +
      group$from_slopes %*% tcrossprod(slope_covariance, group$from_slopes)
    dim(of_coefficients) <- c(n_terms, n_visits, n_terms, n_visits)
    matrix(aperm(of_coefficients, c(2, 4, 1, 3)), n_visits^2)
  }

  # The estimate is the coefficients' covariance, which is the inverse of X'WX, times X'Wy.
  coefficients <- covariance(function(group) group$right_side)

  fitted <- model$y
  # This is visits^2 x patterns: the covariance of the fitted means, summed over each pattern's patients.
  fitted_covariance <- 0 * flat_precisions
  for (g in seq_along(groups)) {
    group <- groups[[g]]
    fitted[group$rows, ] <- model$z[group$rows, , drop = FALSE] %*% matrix(coefficients[[g]], n_terms)
    fitted_covariance[, group$patterns] <- fitted_covariance[, group$patterns] +
      tcrossprod(products_to_covariance(group), group$summed_products)
  }
  weighted_residuals <- times_precision(model$y - fitted)

  # The first two terms are the score of maximum likelihood, and the loop adds the correction of REML.
  score <- crossprod(weighted_residuals) - drop(flat_precisions %*% lengths(rows_by_pattern))
  for (pattern in seq_along(precisions)) {
    precision <- precisions[[pattern]]
    score <- score + precision %*% matrix(fitted_covariance[, pattern], n_visits) %*% precision
  }

  list(
    model = model,
    sigma = sigma,
    precisions = precisions,
    groups = groups,
    coefficients = coefficients,
    fitted = fitted,
    weighted_residuals = weighted_residuals,
    deviance = log_determinants + sum(weighted_residuals * (model$y - fitted)),
    score = score,
    covariance = covariance,
    products_to_covariance = products_to_covariance
  )
}

# Returns Fisher's scoring step in the covariance (visits x visits), from a `fit` of mmrm_at. The step solves
# information * step = score by preconditioned conjugate gradients, as the information has visits^4 cells.
mmrm_step <- function(fit) {
  max_iterations <- 200
  relative_tolerance <- 1e-6
  pattern_sizes <- lengths(fit$model$rows_by_pattern)
  precisions <- fit$precisions

  # If every patient had been seen at every visit, this would give the step's direction at once.
  total_precision <- Reduce(`+`, Map(`*`, pattern_sizes, precisions))
  preconditioner <- solve(total_precision, tol = 0)

  step <- 0 * preconditioner
  direction <- step
  residual <- fit$score
  residual_norm <- Inf
  for (iteration in seq_len(max_iterations)) {
    preconditioned <- preconditioner %*% residual %*% preconditioner
    previous_norm <- residual_norm
    residual_norm <- sum(preconditioned * residual)
    if (iteration == 1) first_norm <- residual_norm
    if (!isTRUE(residual_norm > relative_tolerance * first_norm)) break

    direction <- preconditioned + residual_norm / previous_norm * direction
    information_times_direction <- 0
    for (pattern in seq_along(pattern_sizes)) {
      precision <- precisions[[pattern]]
      information_times_direction <- information_times_direction +
        pattern_sizes[pattern] * precision %*% direction %*% precision
    }
    distance <- residual_norm / sum(direction * information_times_direction)
    step <- step + distance * direction
    residual <- residual - distance * information_times_direction
  }
  # Rounding leaves the step not quite symmetric.
  (step + t(step)) / 2
}

# Estimates the unstructured covariance of a `model` from mmrm_model by REML, with Fisher scoring. Returns
# the fit of mmrm_at at that covariance. If the data do not determine the covariance, the list has no `sigma`
# and names the visits at fault: one visit that is too `sparse`, or the visits that are too `alike`.
mmrm_reml <- function(model) {
  max_iterations <- 500
  max_halvings <- 30
  # The outcomes are in units of their SD, so a precision beyond this means a singular covariance.
  max_precision <- 1e8
  deviance_rounding <- 1e-12 * nrow(model$y)

  # A visit needs as many residual degrees of freedom as any one of its patients has visits.
  needed_df <- apply(model$seen * rowSums(model$seen), 2, max)
  spare_df <- model$df - needed_df
  if (any(spare_df < 0)) return(list(sparse = model$visits[which.min(spare_df)]))

  # Returns the fit at `sigma`, or NULL if a matrix is not positive definite. Other errors are raised.
  try_fit_at <- function(sigma) {
    tryCatch(mmrm_at(sigma, model), error = function(condition) {
      is_from_cholesky <- identical(conditionCall(condition)[[1]], quote(chol.default))
      if (!is_from_cholesky) stop(condition)
      NULL
    })
  }
  largest_precision_by_pattern <- function(fit) vapply(fit$precisions, max, 0)

  fit <- try_fit_at(diag(ncol(model$y)))
  if (is.null(fit)) return(list(sparse = model$visits[model$at]))

  for (iteration in seq_len(max_iterations)) {
    if (max(largest_precision_by_pattern(fit)) > max_precision) break
    step <- mmrm_step(fit)
    expected_gain <- sum(step * fit$score)
    # The last iteration accepts a fit that has nearly converged.
    negligible_gain <- if (iteration < max_iterations) 1e-16 else 1e-8
    if (isTRUE(expected_gain < negligible_gain)) return(fit)

    for (halvings in 0:max_halvings) {
      candidate <- try_fit_at(fit$sigma + step / 2^halvings)
      if (isTRUE(candidate$deviance <= fit$deviance + deviance_rounding)) break
    }
    if (is.null(candidate)) break
    fit <- candidate
  }

  # A visit that the other visits predict almost exactly has a very large precision.
  worst_pattern <- which.max(largest_precision_by_pattern(fit))
  visit_precision <- diag(fit$precisions[[worst_pattern]])
  list(alike = model$visits[visit_precision > 0.01 * max(visit_precision)])
}

# Takes a `fit` of mmrm_at. Returns the weighted residuals (patients x visits) that each patient would have
# if that patient were left out of the fit, at the same covariance.
mmrm_left_out <- function(fit) {
  model <- fit$model
  n_visits <- ncol(model$seen)
  full_leverage <- 1 - 1e-8

  left_out <- fit$weighted_residuals
  for (group in fit$groups) {
    products_to_covariance <- fit$products_to_covariance(group)
    was_ever_seen <- rowSums(model$seen[group$rows, , drop = FALSE]) > 0
    for (patient in group$rows[was_ever_seen]) {
      seen <- model$seen[patient, ]
      root <- chol(fit$precisions[[model$pattern[patient]]][seen, seen, drop = FALSE])
      fitted_covariance <- matrix(products_to_covariance %*% model$products[patient, ], n_visits)[seen, seen]
      leverage <- eigen(root %*% fitted_covariance %*% t(root), symmetric = TRUE)

      # Along each axis of the leverage, leaving the patient out divides the residual by 1 - leverage.
      # An axis that this patient alone determines is left as it is.
      axes <- crossprod(leverage$vectors, root)
      divisor <- 1 - leverage$values
      divisor[leverage$values >= full_leverage] <- 1
      residuals <- model$y[patient, seen] - fit$fitted[patient, seen]
      left_out[patient, seen] <- crossprod(axes, axes %*% residuals / divisor)
    }
  }
  left_out
}

# Returns what each patient's `weighted_residuals` (patients x visits) add, through the coefficients of `fit`,
# to some sums of the means fitted at the terms `z` (patients x terms). In a sum, a mean has the weight of its
# patient in `patient_weights` (patients x sums) times that of its visit in `visit_weights` (patients x visits).
# The result is patients x sums.
mmrm_influence <- function(fit, weighted_residuals, patient_weights, visit_weights, z) {
  # Returns rows x coefficients: each visit's column of `by_visit` times each column of `terms`.
  by_coefficient <- function(by_visit, terms, rows) {
    visit_of_coefficient <- rep(seq_len(ncol(by_visit)), each = ncol(terms))
    by_visit[rows, visit_of_coefficient, drop = FALSE] * c(terms[rows, ])
  }
  covariance_with_sums <- fit$covariance(function(group) {
    crossprod(by_coefficient(visit_weights, z, group$rows), patient_weights[group$rows, , drop = FALSE])
  })

  # Every patient is in one group, so every row is replaced.
  influence <- patient_weights
  for (g in seq_along(fit$groups)) {
    rows <- fit$groups[[g]]$rows
    influence[rows, ] <- by_coefficient(weighted_residuals, fit$model$z, rows) %*% covariance_with_sums[[g]]
  }
  influence
}

# Turns a `fit` of mmrm_at into pseudo-outcomes. `cell` and `group` have a value for each patient. Returns:
#   values  each patient's fitted mean at the visit of interest, plus a combination of the patient's weighted
#           residuals. Within a cell, the values have the same mean as the fitted means.
#   basis   patients x rank: an orthonormal basis of the terms
#   missed  patients x rank, for HC3: what leaving out a patient changes in the sums of the values times
#           `basis`, beyond what it would change if every value had been seen
mmrm_values <- function(fit, cell, group) {
  model <- fit$model
  full_leverage <- 1 - 1e-8
  orthonormal_basis <- function(columns) {
    decomposed <- qr(columns, tol = 1e-9)
    qr.Q(decomposed)[, seq_len(decomposed$rank), drop = FALSE]
  }

  # A value is a weighted sum of the patient's outcomes and fitted means. These two matrices, which are
  # patients x visits, hold the weights on the weighted residuals, and the net weights on the fitted means.
  residual_weights <- 0 * model$y
  fitted_weights <- residual_weights
  unit_at_visit <- as.numeric(seq_along(model$visits) == model$at)
  for (rows in split(seq_along(cell), cell)) {
    mean_precision <- Reduce(`+`, fit$precisions[model$pattern[rows]]) / length(rows)
    attended <- diag(mean_precision) > 0
    cell_weights <- unit_at_visit
    cell_weights[attended] <- solve(mean_precision[attended, attended], unit_at_visit[attended])
    residual_weights[rows, ] <- rep(cell_weights, each = length(rows))
    for (patient in rows) {
      fitted_weights[patient, ] <- unit_at_visit - fit$precisions[[model$pattern[patient]]] %*% cell_weights
    }
  }
  residuals <- rowSums(fit$weighted_residuals * residual_weights)

  # If every value had been seen, HC3 would divide a residual by 1 - its leverage in least squares.
  centred <- model$z - apply(model$z, 2, stats::ave, group)
  varies <- colSums(centred^2) > 1e-18
  group_size <- stats::ave(cell, group, FUN = length)
  leverage <- 1 / group_size + rowSums(orthonormal_basis(centred[, varies, drop = FALSE])^2)
  leverage[leverage >= full_leverage] <- 0

  basis <- orthonormal_basis(model$z)
  left_out <- mmrm_left_out(fit)
  extra_residuals <- rowSums(left_out * residual_weights) - residuals / (1 - leverage)
  through_coefficients <- mmrm_influence(fit, left_out, basis, fitted_weights, model$z)
  # HC3 later divides by 1 - the leverage of `basis`, which these changes already allow for.
  missed <- (through_coefficients + basis * extra_residuals) * (1 - rowSums(basis^2))

  list(values = fit$fitted[, model$at] + residuals, basis = basis, missed = missed)
}

# Returns whether the slopes of the terms `z` (patients x terms) would be carried far beyond the patients who
# were `seen`. They would be if the slopes' error in the means of the other patients, spread over all patients,
# were more than the variance of one patient's outcome. `seen` and `group` have a value for each patient.
mmrm_extrapolates <- function(z, seen, group) {
  n_seen_by_group <- c(rowsum(as.numeric(seen), group))
  means_of_seen <- rowsum(z * seen, group) / n_seen_by_group
  centred <- z - means_of_seen[as.character(group), , drop = FALSE]
  is_constant <- colSums(centred[seen, , drop = FALSE]^2) <= 1e-18 * colSums(z^2)
  centred[, is_constant] <- 0

  decomposed <- qr(centred[seen, , drop = FALSE], tol = 1e-9)
  estimable <- seq_len(decomposed$rank)
  root <- qr.R(decomposed)[estimable, estimable, drop = FALSE]
  unseen_terms <- centred[!seen, decomposed$pivot[estimable], drop = FALSE]
  total_leverage_of_unseen <- sum(backsolve(root, t(unseen_terms), transpose = TRUE)^2)
  total_leverage_of_unseen > length(seen)
}

# Scales the outcomes `y` (patients x visits) and the covariates `w` (patients x covariates). Returns:
#   y     the outcomes in units of each visit's SD
#   unit  each visit's SD, or 1 where the outcome does not vary
#   z     a function from the arm (one value, or one for each patient) to the working model's terms: the
#         intercept, the arm, the covariates that vary and, with `interactions`, the arm times those covariates
mmrm_data <- function(y, w, interactions) {
  y <- as.matrix(y)
  unit <- apply(y, 2, stats::sd, na.rm = TRUE)
  unit[is.na(unit) | unit == 0] <- 1

  w <- matrix(as.numeric(as.matrix(w)), nrow(y))
  varying <- which(apply(w, 2, stats::sd) > 0)
  w <- scale(w[, varying, drop = FALSE])

  terms_with_arm <- function(a) cbind(1, rep_len(a, nrow(y)), w, if (interactions) a * w)
  list(y = sweep(y, 2, unit, "/"), unit = unit, z = terms_with_arm)
}

# Makes each patient's pseudo-outcome at the visit in column `at` of `y` (patients x visits). `w` is
# patients x covariates. `arm` (0 or 1), `region` and `member` have a value for each patient; a member is
# a region as it is in the data, before any pooling. The target, region 0, has one MMRM, and the other
# regions share a second. Returns mmrm_reml's visits at fault if there is no fit, and otherwise:
#   y       the pseudo-outcomes, with 0 for a patient who does not lend
#   lends   whether each patient is used. Another region lends only if each arm has five patients at visit
#           `at`, or a fifth of the arm's patients, and a member lends only if it has any patient there.
#   shared  for the target and for the other regions: 1 if the MMRM took the whole trial's covariance
#   basis, missed  those of mmrm_values, with a row for every patient and the two MMRMs side by side
#   pooled  only if the target's slopes extrapolate: `y` for the pooled methods, made without those slopes.
#           Slopes of the other regions that extrapolate are never used.
mmrm_numbers <- function(y, arm, w, region, member, at, interactions) {
  scaled <- mmrm_data(y, w, interactions)
  unit <- scaled$unit[at]
  z <- scaled$z(arm)
  all_terms <- seq_len(ncol(z))
  intercept_and_arm <- 1:2
  seen <- !is.na(scaled$y[, at])
  is_target <- region == 0

  # Returns, for each patient, how many of the patient's region are in arm `a` and are `counted`.
  count_in_region <- function(counted, a) stats::ave(counted & arm == a, region, FUN = sum)
  lends <- is_target | member %in% member[seen]
  for (a in 0:1) {
    n_needed <- pmax(1, pmin(5, count_in_region(lends, a) / 5))
    lends <- lends & (is_target | count_in_region(seen, a) >= n_needed)
  }

  # The whole trial is fitted only if a part needs its covariance, and then only once.
  delayedAssign("whole_trial", mmrm_reml(mmrm_model(scaled$y, z, region, at)))

  # Returns the MMRM of the patients in `rows` on the columns `terms` of `z`, with its mmrm_values.
  fit_part <- function(rows, terms) {
    model_of <- function(outcomes) {
      mmrm_model(outcomes[rows, , drop = FALSE], z[rows, terms, drop = FALSE], region[rows], at)
    }
    fit <- mmrm_reml(model_of(scaled$y))
    if (is.null(fit$sigma)) {
      if (is.null(whole_trial$sigma)) return(whole_trial)
      lacks_covariance <- !col(scaled$y) %in% whole_trial$model$visits
      model <- model_of(replace(scaled$y, lacks_covariance, NA))
      visits <- match(model$visits, whole_trial$model$visits)
      fit <- mmrm_at(whole_trial$sigma[visits, visits, drop = FALSE], model)
      fit$has_shared_covariance <- TRUE
    }
    has_several_regions <- any(region[rows] != region[rows[1]])
    cell <- 2 * region[rows]
    if (interactions || has_several_regions) cell <- cell + arm[rows]
    c(fit, mmrm_values(fit, cell, region[rows]))
  }

  # Returns `columns`, which are those of the patients in `rows`, with a row of 0 for every other patient.
  pad_with_zeros <- function(columns, rows) {
    padded <- matrix(0, length(arm), ncol(columns))
    padded[rows, ] <- columns
    padded
  }

  rows_by_part <- list(target = which(lends & is_target), others = which(lends & !is_target))
  pseudo_outcomes <- 0 * arm
  shared <- c(target = 0, others = 0)
  basis <- NULL
  missed <- NULL
  target_without_slopes <- NULL
  for (part in names(rows_by_part)) {
    rows <- rows_by_part[[part]]
    if (length(rows) == 0) next

    has_covariates <- ncol(z) > length(intercept_and_arm)
    extrapolates <- has_covariates && mmrm_extrapolates(z[rows, ], seen[rows], region[rows])
    terms <- if (extrapolates && part == "others") intercept_and_arm else all_terms
    fit <- fit_part(rows, terms)
    if (is.null(fit$sigma)) return(fit)
    if (extrapolates && part == "target") target_without_slopes <- fit_part(rows, intercept_and_arm)$values

    pseudo_outcomes[rows] <- fit$values * unit
    if (isTRUE(fit$has_shared_covariance)) shared[part] <- 1
    basis <- cbind(basis, pad_with_zeros(fit$basis, rows))
    missed <- cbind(missed, pad_with_zeros(fit$missed * unit, rows))
  }

  result <- list(y = pseudo_outcomes, lends = lends, shared = unname(shared), basis = basis, missed = missed)
  if (length(target_without_slopes) > 0) {
    result$pooled <- replace(pseudo_outcomes, is_target, target_without_slopes * unit)
  }
  result
}

# Fits one MMRM of the whole trial, with a mean at each visit for each region. The arguments are those of
# mmrm_numbers. Returns mmrm_reml's visits at fault if there is no fit, and otherwise, at visit `at`:
#   means      the control and the treated arm's means over all patients
#   influence  patients x 2: each patient's influence on those means, allowing for the number of terms fitted
#   left_out   patients x 2: the same influence, from leaving each patient out of the fit
#   df         the residual degrees of freedom
mmrm_overall <- function(y, arm, w, region, at, interactions) {
  scaled <- mmrm_data(y, w, interactions)
  fit <- mmrm_reml(mmrm_model(scaled$y, scaled$z(arm), region, at))
  if (is.null(fit$sigma)) return(fit)

  n_patients <- length(arm)
  kept_at <- fit$model$at
  df <- fit$model$df[kept_at]
  n_seen <- sum(!is.na(scaled$y[, at]))
  left_out_residuals <- mmrm_left_out(fit)

  # Returns the mean and both influences, in units of the visit's SD, with every patient given arm `a`.
  standardise_arm <- function(a) {
    z <- scaled$z(a)
    predicted <- numeric(n_patients)
    for (g in seq_along(fit$groups)) {
      rows <- fit$groups[[g]]$rows
      coefficients_at_visit <- matrix(fit$coefficients[[g]], ncol(z))[, kept_at]
      predicted[rows] <- z[rows, , drop = FALSE] %*% coefficients_at_visit
    }
    through_covariates <- predicted - stats::ave(predicted, region)
    through_coefficients <- function(weighted_residuals) {
      is_at_visit <- col(weighted_residuals) == kept_at
      drop(mmrm_influence(fit, weighted_residuals, matrix(1, n_patients), is_at_visit, z))
    }
    list(
      mean = mean(predicted),
      influence = through_covariates + through_coefficients(fit$weighted_residuals) * sqrt(n_seen / df),
      left_out = through_covariates + through_coefficients(left_out_residuals)
    )
  }
  arms <- lapply(0:1, standardise_arm)

  in_outcome_units <- function(name) sapply(arms, `[[`, name) * scaled$unit[at]
  list(
    means = in_outcome_units("mean"),
    influence = in_outcome_units("influence"),
    left_out = in_outcome_units("left_out"),
    df = df
  )
}

# Estimates by REML the covariance of one population's outcomes `y` (patients x visits), given the terms `z`
# (patients x terms). Returns the `visits` that say anything of the covariance, with `at` always among them,
# and the cells of their covariance `sigma` as a vector, which is empty if the data do not determine it.
mmrm_covariance <- function(y, z, at) {
  model <- mmrm_model(y, z, group = rep(1, nrow(y)), at)
  fit <- mmrm_reml(model)
  list(visits = as.numeric(model$visits), sigma = as.numeric(fit$sigma))
}
