# The points at steady state. `inside` marks those of the dosing interval. Without a nominal
# time, a sample within 10 minutes of either end counts as that trough. Without a pre-dose
# sample, the curve starts at the lowest level of the interval.
steady_state <- function(s, tau) {
  unplanned <- is.na(s$nominal)
  s$nominal[unplanned & s$time < 0 & s$time >= -0.17] <- 0
  trough <- which(abs(s$time - tau) <= 0.17)[1]
  if (unplanned[trough] %in% TRUE) s$nominal[trough] <- tau
  s$inside <- pmin(s$time, s$nominal, na.rm = TRUE) <= tau
  levels <- s$y[s$inside & s$time > 0]
  at_dose <- s$time == 0 | (s$time < 0 & (s$nominal <= 0) %in% TRUE)
  starting_with(s, at_dose, if (length(levels) > 0) min(levels) else 0)
}

trough <- function(p) if (any(p$inside)) min(p$y[p$inside]) else NA

height_at <- function(p, time) {
  i <- max(which(p$time <= time))
  if (p$time[i] == time) p$y[i] else piece(p, i)$height(time)
}
