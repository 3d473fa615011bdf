# Writes bases.csv and offset.csv. Run it in this folder: Rscript formulas.R
library(splines)
library(quantreg)
d <- read.csv("sample.csv")
new <- data.frame(x = c(-3, -1.5, 0.25, 1.9, 2.5), theta = c(0.5, 1, 2, 4, 6))

bases <- c(
  "poly(x, 1)", "poly(x, 4)", "poly(x, 2, raw = TRUE)", "ns(x)", "ns(x, 4)",
  "ns(x, df = 4, intercept = TRUE)", "ns(x, knots = c(-1, 0.5), Boundary.knots = c(-1.8, 1.8))"
)
rows <- lapply(bases, function(term) {
  values <- predict(eval(str2lang(term), d), new$x)
  data.frame(term, x = new$x, column = c(col(values)), value = signif(c(values), 12))
})
write.csv(do.call(rbind, rows), "bases.csv", row.names = FALSE)

formula <- y ~ poly(x, 2) + offset(2 * theta)
new$mean <- signif(predict(lm(formula, d), new), 12)
# rq() ignores an offset in its formula, so it is subtracted and added back here.
new$median <- signif(predict(rq(y - 2 * theta ~ poly(x, 2), data = d), new) + 2 * new$theta, 12)
write.csv(new, "offset.csv", row.names = FALSE)
