# Replicates of the paper's scenario B0 or C0 (q = 3), as a plain R loop does them.
# For each line of input, "case count", it prints the seconds that so many took.
suppressMessages(library(glmnet))

draw <- function(family, n) {
  other <- rbinom(n, 1, 0.5)
  a <- rbinom(n, 1, 0.5)
  w <- cbind(rnorm(n, other / 2), rnorm(n))
  z <- cbind(1, a, w, a * w)
  mu <- get(family)()$linkinv(drop(cbind(z, z * other) %*% c(0, 1, -1, 1, 0.5, 0, 0, 0, 0, 1, 1, 1)))
  cbind(y = if (family == "binomial") rbinom(n, 1, mu) else rnorm(n, mu, 0.4), a, other, w)
}

analyse <- function(d, family, foldid = NULL) {
  link <- get(family)()
  y <- d[, 1]
  w <- d[, 4:5]
  local <- d[, 3] == 0
  z <- cbind(1, d[, 2], w, d[, 2] * w)
  x <- cbind(z, z * d[, 3])
  b <- glm.fit(x, y, family = link)$coefficients
  cv <- cv.glmnet(x[, -1], if (family == "binomial") as.integer(y) else y, family = family, foldid = foldid,
                  standardize = FALSE, penalty.factor = c(rep(0, 5), 1 / abs(b[7:12])))
  fits <- list(glm.fit(z, y, family = link)$coefficients,
               glm.fit(z[local, ], y[local], family = link)$coefficients,
               as.numeric(coef(cv, s = "lambda.min"))[1:6])
  predicted <- function(beta, a) mean(link$linkinv(cbind(1, a, w, a * w)[local, ] %*% beta))
  sapply(fits, function(beta) predicted(beta, 1) - predicted(beta, 0))
}

# The bootstrap resamples this trial within region and arm. A patient's copies share a fold.
trial <- as.matrix(read.csv(commandArgs(trailingOnly = TRUE)[1]))
cells <- split(seq_len(nrow(trial)), 2 * trial[, 3] + trial[, 2])
resample <- function() {
  picks <- unlist(lapply(cells, sample, replace = TRUE))
  analyse(trial[picks, ], "binomial", sample(rep_len(1:10, nrow(trial)))[picks])
}

set.seed(1)
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  words <- strsplit(line, " ")[[1]]
  once <- if (words[1] == "bootstrap") resample else function() analyse(draw(words[1], 400), words[1])
  cat(system.time(for (i in seq_len(as.integer(words[2]))) once())[["elapsed"]], "\n")
  flush(stdout())
}
