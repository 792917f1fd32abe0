# Starts the curve of each bolus at C0, on the log-linear line through its first two samples.
# A sample at time 0 is kept if it was drawn after the bolus: if it reaches the next sample,
# or half of that where most profiles reach 90% of it.
with_bolus_start <- function(profiles) {
  is_bolus <- vapply(profiles, function(p) identical(p$about$route, "iv-bolus"), NA)
  reaches <- function(p, share) p$quantified[1] && p$drawn[1] == 0 && p$y[1] >= share * p$y[2]
  share <- if (mean(vapply(profiles[is_bolus], reaches, NA, 0.9)) > 0.5) 0.5 else 1
  profiles[is_bolus] <- lapply(profiles[is_bolus], function(p) {
    if (reaches(p, share)) return(replace(p, "predose", NA))
    y <- p$y[2:3]
    falls <- (y[2] > 0 && y[2] < y[1]) %in% TRUE
    p$y[1] <- if (falls) y[1] * (y[1] / y[2])^(p$time[2] / diff(p$time[2:3])) else y[1]
    p$observed[1] <- p$quantified[1] <- p$inside[1] <- FALSE
    p
  })
  profiles
}
