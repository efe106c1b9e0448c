# The fits of one analysis, in plain R: `Rscript plain_fits.R data.csv family interactions full_path`.
# The data's columns are y, a, region (0 is the target), fold, then the covariates.
# For each line of input it prints the seconds that the fits took, and the chosen lambda.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[1])
family <- arguments[2]

w <- as.matrix(d[-(1:4)])
z <- cbind(1, d$a, w, if (as.logical(arguments[3])) d$a * w)
x <- z
for (r in seq_len(max(d$region))) x <- cbind(x, z * (d$region == r))
local <- d$region == 0

fits <- function() {
  glm.fit(z, d$y, family = get(family)())
  glm.fit(z[local, ], d$y[local], family = get(family)())
  b <- glm.fit(x, d$y, family = get(family)())$coefficients
  penalty <- c(rep(0, ncol(z) - 1), 1 / abs(b[-seq_len(ncol(z))]))
  lasso <- function() {
    cv <- cv.glmnet(x[, -1], d$y, family = family, foldid = d$fold, penalty.factor = penalty,
                    standardize = FALSE)
    coef(cv, s = "lambda.min")
    cv$lambda.min
  }
  lambda <- lasso()
  if (as.logical(arguments[4])) {
    glmnet.control(fdev = 0, devmax = 1)
    lasso()
    glmnet.control(factory = TRUE)
  }
  lambda
}

input <- file("stdin", "r")
while (length(readLines(input, 1))) {
  start <- Sys.time()
  lambda <- fits()
  cat(sprintf("%.6f %.17g\n", as.numeric(Sys.time() - start, units = "secs"), lambda))
  flush(stdout())
}
