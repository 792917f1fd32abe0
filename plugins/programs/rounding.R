# Rounds a ratio half up, to so many decimals of a percentage. R's round() would go to even.
rounded <- function(ratio, decimals) {
  if (is.null(decimals)) return(ratio)
  floor(ratio * 10^(decimals + 2) + 0.5 + 1e-8) / 10^(decimals + 2)
}
