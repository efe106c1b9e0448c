# Recomputes each region's guarded row and any verdict, the overall effect and Cochran's Q in base
# R, and stops with an error if they differ from those of mrct-rpy. Run it with Rscript.
#
# It starts from each region's estimate and standard error, on the log scale for a ratio.
{values}
variance_is <- "plugin"

#include checks.R guarded_row

weighted <- function(rows) c(weighted.mean(delta[rows], delta_se[rows]^-2), sum(delta_se[rows]^-2)^-0.5)
guarded <- sapply(seq_along(delta), function(k) {
  others <- weighted(-k)
  own <- list(local = delta[k], local_variance = delta_se[k]^2, df = Inf, others = others[1],
              others_variance = others[2]^2, covariance = 0)
  z <- (delta[k] - null) / delta_se[k] * if (identical(better, "higher")) -1 else 1
  c(guarded_row(own), verdict = if (!is.null(better)) pnorm(z) <= (1 - level) / 2)
})
overall <- setNames(weighted(TRUE), c("delta", "delta_se"))
q <- sum((delta - overall[1])^2 / delta_se^2)
print(signif(`rownames<-`(t(guarded), encodeString(regions)), 6))
print(signif(c(overall, Q = q), 6))
allowed <- c(rep(1e-5 * delta_se, each = nrow(guarded)), 1e-9 * c(overall[c(2, 2)], 1 + q))
if (any(abs(c(guarded, overall, q) - from_python) > allowed)) stop("These figures differ from Python's.", call. = FALSE)
cat("\nEvery figure agrees with Python's. Not recomputed: p-values; the other checks of consistency.\n")
