cells <- table(d$a, d$y, stratum) + 0
cells <- cells[, , apply(cells, 3, sum) > 1, drop = FALSE]
if (dim(cells)[3] == 1) return(c(sum(log(cells) * c(1, -1, -1, 1)), sqrt(sum(1 / cells))))
test <- mantelhaen.test(cells, correct = FALSE)
c(log(test$estimate), diff(log(test$conf.int)) / 2 / qnorm(0.975))
