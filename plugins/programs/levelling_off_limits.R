# Limits that follow a logistic curve in swR.
levelling_off_limits <- function(swr, narrowest, widest, midpoint_swr, width_swr) {
  upper <- narrowest + (widest - narrowest) * plogis(swr, midpoint_swr, width_swr)
  c(1 / upper, upper)
}
