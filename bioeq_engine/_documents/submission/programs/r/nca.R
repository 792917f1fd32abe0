# The points of one profile, with its row of periods.csv as `about`. BLQ counts as zero.
#%if blq_rule
# After the dose, the plan's rules for BLQ replace that.
#%end
# The first point is at time 0, and is not `observed` if it had to be assumed.
profile_of <- function(s, about, nca) {
  s <- s[!is.na(s$time), ]
  s$y <- ifelse(s$blq == 1, 0, s$concentration)
  up_to <- function(time) !is.na(s$y) & pmin(s$time, s$nominal, na.rm = TRUE) <= time
  predose <- s$y[up_to(0)]
#%if baseline
  early <- up_to(round(sum(nca$first_dose_at) - sum(nca$last_dose_at), 9)) # The first dose.
#%end
#%if blq_rule
  s$y <- after_blq_rule(s, up_to(0), nca)
#%end
#%if baseline
  if (nca$baseline == "predose-mean") s$y <- ifelse(early, 0, pmax(s$y - mean(s$y[early]), 0))
#%end
  s <- s[!is.na(s$y), ]
  if (!any(s$time > 0)) return(NULL)
  s$observed <- s$inside <- TRUE
#%if bolus
  s$drawn <- s$time
#%end
#%if steady_state
  p <- if (is.null(nca$tau)) starting_with(s, s$time <= 0, 0) else steady_state(s, nca$tau)
#%else
  p <- starting_with(s, s$time <= 0, 0)
#%end
  p$time[1] <- p$nominal[1] <- 0
  p$quantified <- p$observed & p$y > 0 & (p$concentration > 0) %in% TRUE
  c(as.list(p), list(about = about, nca = nca, predose = rev(predose)[1]))
}

# Gives each BLQ sample after the dose its value. A profile that is all BLQ stays at zero.
after_blq_rule <- function(s, before, nca) {
  found <- which(!is.na(s$concentration) & s$time >= 0)
  if (length(found) == 0) return(s$y)
  place <- 1 + (seq_along(s$y) > min(found)) + (seq_along(s$y) > max(found))
  rule <- c(nca$blq_before, nca$blq_between, nca$blq_after)[place]
  value <- ifelse(rule == "zero", 0, ifelse(rule == "half-lloq", s$lloq / 2, NA))
  ifelse(s$blq == 1 & !before, value, s$y)
}

# Starts a curve with the last of these samples. Without one, it starts at an assumed level.
starting_with <- function(s, candidates, assumed) {
  start <- s[rev(which(candidates))[1], ]
  if (!any(candidates)) start[c("y", "observed", "inside")] <- list(assumed, FALSE, FALSE)
  rbind(start, s[s$time > 0, ])
}

# The largest value among some points.
peak <- function(p, among = p$inside) if (any(among)) max(p$y[among]) else NA

# The time at which the peak is first reached.
peak_time <- function(p, among = p$inside) {
  p$time[which(among & p$quantified & p$y == peak(p, among))[1]]
}

# The position of the last quantifiable point, and the time at which AUCt ends.
last_point <- function(p) rev(which(p$quantified))[1]
#%if to_last_sample
auct_end <- function(p) max(p$time)
#%else
auct_end <- function(p) max(0, p$time[p$quantified])
#%end

# The curve between point i and the next. After the last point it decays with lambda-z.
piece <- function(p, i) {
  t <- p$time[i + 0:1]
  y <- p$y[i + 0:1]
  if (i == length(p$y)) return(exponential(t[1], y[1], if (y[1] > 0) lambda_z(p) else 1))
#%if log_down
  if (y[2] > 0 && y[2] < y[1]) return(exponential(t[1], y[1], log(y[1] / y[2]) / diff(t)))
#%end
  height <- function(at) y[1] + (at - t[1]) * diff(y) / diff(t)
#%if spline
  spline <- spline_through(p, i)
  if (!is.null(spline)) height <- spline
#%end
  # Simpson's rule is exact for a cubic, and for a straight line it gives the trapezoid.
  area <- function(to) (to - t[1]) * sum(c(1, 4, 1) * height(c(t[1], (t[1] + to) / 2, to))) / 6
  list(height = height, area = area)
}

exponential <- function(from, level, rate) {
  height <- function(at) level * exp(-rate * (at - from))
  list(height = height, area = function(to) (level - height(to)) / rate)
}

#%if interpolation
# The area from the dose to a time.
area_to <- function(p, end) {
  if (is.na(end)) return(NA)
  until <- pmin(c(p$time[-1], Inf), end)
  sum(vapply(which(p$time < end), function(i) piece(p, i)$area(until[i]), 0))
}
#%else
# The area from the dose to the time of a sample, by trapezoids.
area_to <- function(p, end) {
  if (is.na(end)) return(NA)
  y <- p$y[p$time <= end]
  from <- head(y, -1)
  to <- tail(y, -1)
  height <- (from + to) / 2
#%if log_down
  falls <- to > 0 & to < from # There they are logarithmic.
  height[falls] <- ((from - to) / log(from / to))[falls]
#%end
  sum(diff(p$time[p$time <= end]) * height)
}
#%end

# The slope of the terminal line after the peak. Of the fits within 0.0001 of the best adjusted
# R-squared, the one with the most points is taken.
lambda_z <- function(p) {
  usable <- p$quantified
#%if outside_fit
  usable <- usable & !p$outside_fit %in% 1
#%end
#%if intravenous
  after <- switch(p$about$route, "iv-bolus" = -1,
                  "iv-infusion" = max(peak_time(p), p$nca$duration), peak_time(p))
  used <- which(usable & p$time > after)
#%else
  used <- which(usable & p$time > peak_time(p))
#%end
  fewest <- p$nca$lambda_z_points
#%if fit_ranges
  if (!is.na(p$about$fit_from)) { # The study gives this profile's range.
    used <- which(usable & pmax(p$time, p$nominal, na.rm = TRUE) >= p$about$fit_from &
                    pmin(p$time, p$nominal, na.rm = TRUE) <= p$about$fit_to)
    fewest <- max(3, length(used))
  }
#%end
  if (length(used) < fewest) return(NA_real_)
  sizes <- if (p$nca$lambda_z == "best-fit") length(used):fewest else fewest
  fits <- vapply(sizes, function(n) {
    t <- p$time[tail(used, n)]
    y <- log(p$y[tail(used, n)])
    slope <- cov(t, y) / var(t)
    c(slope, 1 - (1 - slope^2 * var(t) / var(y)) * (n - 1) / (n - 2))
  }, c(slope = 0, r2 = 0))
  fits <- fits[, fits["slope", ] < -1e-12, drop = FALSE]
  best <- which(fits["r2", ] > max(fits["r2", ], -Inf) - 1e-4)[1]
  if (is.na(best) || any(fits["r2", best] < p$nca$lambda_z_min_r2)) return(NA_real_)
  -fits[["slope", best]]
}

# Adds the pre-dose level and each metric to the table of periods.
with_nca <- function(study) {
  nca <- study$nca
  samples <- study$samples
#%if last_dose
  samples <- lapply(samples, function(s) {
    if (is.null(nca$last_dose_at)) return(s)
    replace(s, c("time", "nominal"), round(s[c("time", "nominal")] - nca$last_dose_at, 9))
  })
#%end
#%if urine
  if (nca$specimen == "urine") samples <- excretion_rates(samples, study)
#%end
  rows <- split(study$periods, seq_along(samples))
  profiles <- Map(profile_of, samples, rows, list(nca))
#%if bolus
  if (any(study$periods$route == "iv-bolus")) profiles <- with_bolus_start(profiles)
#%end
  formulas <- c(study$formulas, if (nca$checks_predose) list(predose = function(p) p$predose))
  for (metric in names(formulas)) {
    value <- vapply(profiles, function(p) if (is.null(p)) NA else formulas[[metric]](p) + 0, 0)
    study$periods[[metric]] <- ifelse(is.finite(value), value, NA)
  }
  study$periods
}
