# Whole replicates of the paper's scenario B0 or C0 (q = 3, n = 400), as a plain R loop does them.
# For each line of input, "family count", it prints the seconds that so many took.
suppressMessages(library(glmnet))

replicate_once <- function(family, n = 400) {
  link <- get(family)()
  other <- rbinom(n, 1, 0.5)
  a <- rbinom(n, 1, 0.5)
  w <- cbind(rnorm(n, other / 2), rnorm(n))
  z <- cbind(1, a, w, a * w)
  x <- cbind(z, z * other)
  mu <- link$linkinv(drop(x %*% c(0, 1, -1, 1, 0.5, 0, 0, 0, 0, 1, 1, 1)))
  y <- if (family == "binomial") rbinom(n, 1, mu) else rnorm(n, mu, 0.4)
  local <- other == 0

  b <- glm.fit(x, y, family = link)$coefficients
  cv <- cv.glmnet(x[, -1], y, family = family, standardize = FALSE,
                  penalty.factor = c(rep(0, 5), 1 / abs(b[7:12])))
  fits <- list(glm.fit(z, y, family = link)$coefficients,
               glm.fit(z[local, ], y[local], family = link)$coefficients,
               as.numeric(coef(cv, s = "lambda.min"))[1:6])
  predicted <- function(beta, a) mean(link$linkinv(cbind(1, a, w, a * w)[local, ] %*% beta))
  sapply(fits, function(beta) predicted(beta, 1) - predicted(beta, 0))
}

set.seed(1)
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  words <- strsplit(line, " ")[[1]]
  cat(system.time(for (i in seq_len(as.integer(words[2]))) replicate_once(words[1]))[["elapsed"]], "\n")
  flush(stdout())
}
