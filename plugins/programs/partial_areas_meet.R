# Blocks the verdict unless an early partial area ends where a late one starts.
partial_areas_meet <- function(study) {
  metrics <- vapply(study$results, `[[`, "", "metric")
  times <- function(pattern) sub(pattern, "\\1", grep(pattern, metrics, value = TRUE))
  ends <- times("^AUC0-([0-9.]+)$")
  starts <- times("^AUC([0-9.]+)-t$")
  if (length(ends) > 0 && length(starts) > 0 && !any(ends %in% starts)) {
    list(block = "the partial areas do not meet")
  }
}
