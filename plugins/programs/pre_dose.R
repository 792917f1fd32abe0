# Excludes a period whose pre-dose level is above a share of its Cmax.
pre_dose <- function(study, share, exclude) {
  periods <- study$periods
  if (exclude == "nothing" || !all(c("predose", "Cmax") %in% names(periods))) return(NULL)
  high <- periods$predose > share * periods$Cmax * (1 + 1e-12) & periods$excluded != "all"
  high <- high %in% TRUE
  whole <- exclude == "subject" || length(study$sequences[[1]]) <= 2
  list(exclude = if (whole) periods$subject %in% periods$subject[high] else high)
}
