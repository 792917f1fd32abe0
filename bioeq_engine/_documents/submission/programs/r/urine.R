# Turns collections of urine into rates at their midpoints. Each time ends a collection.
# A profile is `complete` unless a collection lacks its value or is absent.
excretion_rates <- function(samples, study) {
  tau <- study$nca$tau
  planned <- lapply(samples, function(s) ifelse(is.na(s$nominal), s$time, s$nominal))
  counted <- lapply(planned, function(t) which(t > 0 & 0.95 * t <= min(tau, Inf)))
  ends <- vapply(planned, function(t) max(0, t, na.rm = TRUE), 0)
  upper_median <- function(x) sort(x)[length(x) %/% 2 + 1]
  end <- if (is.null(tau)) max(tapply(ends, study$periods$treatment, upper_median)) else tau
  midpoint <- function(from, to) ifelse(is.na(from), to, (from + to) / 2)
  Map(function(s, times, own) {
    start_of <- function(t) replace(c(NA, head(t, -1)), head(which(times > 0), 1), 0)
    start <- start_of(s$time)
    stated <- s$start - max(0, study$nca$last_dose_at)
    start <- ifelse(is.na(start) & stated < s$time, stated, start)
    s$hours <- s$time - start
    s$blq <- as.numeric((s$blq == 1 | s$volume %in% 0) & !is.na(s$time))
    s$concentration <- ifelse(s$blq == 1, NA, s$concentration * s$volume / s$hours)
    s$lloq <- s$lloq * s$volume / s$hours
    known <- sum(s$blq[own] == 1 | !is.na(s$concentration[own]))
    s$complete <- known >= max(length(own), median(lengths(counted))) &&
      !any(abs(stated - start)[own] > 0.25, na.rm = TRUE) && max(0, times[own]) >= 0.95 * end
    s$time <- midpoint(start, s$time)
    s$nominal <- midpoint(start_of(s$nominal), s$nominal)
    s
  }, samples, planned, counted)
}

if_complete <- function(p, value) if (p$complete[2]) value else NA
