# The interval's upper end is at most so many times its lower end.
atlantis_narrow <- function(case, most) {
  fold <- interval_of(case)[2] / interval_of(case)[1]
  list(met = fold <= most, figures = c(fold = fold))
}
