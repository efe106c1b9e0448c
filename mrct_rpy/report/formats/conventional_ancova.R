x <- lapply(d[grep("^s[0-9]", names(d))], factor)
w <- grep("^w", names(d), value = TRUE)
x <- data.frame(d[c("y", "a", w)], c(x[sapply(x, nlevels) > 1], one = 1))
coef(summary(lm(y ~ ., x)))["a", 1:2]
