# ANCOVA of the two groups compared, with the study's covariates.
ancova <- function(comparison, group) {
  data <- pair_of(comparison)
  if (group == "if-present") group <- "group" %in% names(data)
  parallel_groups(data, c(comparison$covariates, if (group) "group"))
}
