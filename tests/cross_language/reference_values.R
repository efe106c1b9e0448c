# Writes mrct_rpy/validation/reference.json to standard output. Run it from the repository's root.
source("tests/cross_language/five_methods.R")
cgd <- survival::cgd0
infections <- rowSums(!is.na(cgd[grep("etime", names(cgd))]))
d <- data.frame(a = cgd$treat, region = ifelse(cgd$hos.cat <= 2, "US", "Europe"), age = cgd$age,
                fold = (seq_len(nrow(cgd)) - 1) %% 10 + 1)
methods <- c("Ave-pooled", "GC-pooled", "Ave-local", "GC-local", "GC-lasso")

five <- function(y, ...) {
  fit <- five_methods(cbind(d, y = y), "US", "age", ...)
  names <- paste(rep(methods, each = 6), rownames(fit$figures))
  c(setNames(c(fit$figures), names), lambda = fit$lambda, "terms kept" = length(fit$kept))
}
days <- ifelse(infections > 0, cgd$etime1, cgd$futime)
curves <- survival::survfit(survival::Surv(days, infections > 0) ~ d$a, subset = d$region == "US")
local <- function(means) setNames(means, paste("Ave-local", c("mu0", "mu1")))
cox <- function(method, rows) {
  strata <- survival::strata
  fit <- survival::coxph(survival::Surv(days, infections > 0) ~ d$a + strata(d$region), subset = rep_len(rows, nrow(d)))
  setNames(c(coef(fit), sqrt(fit$var)), paste(method, c("delta", "delta_se")))
}

cases <- list(
  binary = five(as.numeric(infections > 0), family = "binomial"),
  count = five(infections, family = "poisson", g = quote(log(mu))),
  continuous = five(cgd$weight),
  rate = five(infections, family = "poisson", g = quote(log(mu)), exposure = cgd$futime),
  "restricted mean" = local(summary(curves, rmean = 200)$table[, "rmean"]),
  "hazard ratio" = c(cox("Ave-pooled", TRUE), cox("Ave-local", d$region == "US")),
  "risk by a time" = local(1 - summary(curves, times = 200)$surv)
)
entries <- sapply(cases, function(x) paste(sprintf('      "%s": %.12g', names(x), x), collapse = ",\n"))
cat(sprintf('{\n  "source": "glm, cv.glmnet, survfit and coxph, in R %s with glmnet %s",\n  "cases": {\n%s\n  }\n}\n',
            getRversion(), packageDescription("glmnet")$Version,
            paste(sprintf('    "%s": {\n%s\n    }', names(cases), entries), collapse = ",\n")))
