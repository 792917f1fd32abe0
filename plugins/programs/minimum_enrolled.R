# Blocks the verdict if too few subjects were enrolled, unless that only brings a warning.
minimum_enrolled <- function(study, minimum, severity) {
  too_few <- length(unique(study$periods$subject)) < minimum
  if (too_few && severity == "block" && verdict_of(study$results) != "continue") {
    list(block = paste("fewer than", minimum, "subjects were enrolled"))
  }
}
