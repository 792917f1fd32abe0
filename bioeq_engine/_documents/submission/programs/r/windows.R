# Marks the samples of a window, by their nominal times where they have them.
in_window <- function(p, from, to) {
  planned <- ifelse(is.na(p$nominal), p$time, p$nominal)
  among <- p$inside & planned >= from & planned <= to
  among & any(among & p$time > 0)
}
