# The fixed effects of a mixed model, without redundant columns. The test's is the last.
fixed_effects <- function(data) {
  x <- model.matrix(linear_model(data, c("sequence", "period", "other", "is_test")))
  decomposed <- qr(x)
  x[, sort(decomposed$pivot[seq_len(decomposed$rank)]), drop = FALSE]
}
