# Blocks the verdict of a TRT/RTR study whose widened limits rest on too few subjects.
replicated_reference <- function(study, minimum) {
  plans <- vapply(study$sequences, function(plan) {
    paste(ifelse(plan == study$reference, "R", "T"), collapse = "")
  }, "")
  too_few <- function(result) {
    result$required && isTRUE(result$widened) && result$estimate$within_reference$n < minimum
  }
  if (setequal(plans, c("TRT", "RTR")) && any(vapply(study$results, too_few, NA))) {
    list(block = paste("CVwR comes from fewer than", minimum, "subjects"))
  }
}
