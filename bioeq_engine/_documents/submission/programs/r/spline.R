# The cubic spline with not-a-knot ends through the samples up to the end of AUCt.
# NULL if there are fewer than four, or if piece i does not lie between two of them.
spline_through <- function(p, i) {
  used <- p$observed & p$time <= auct_end(p)
  t <- p$time[used]
  n <- length(t)
  if (n < 4 || !all(used[i + 0:1])) return(NULL)
  knots <- c(rep(t[1], 4), t[-c(1, 2, n - 1, n)], rep(t[n], 4))
  weights <- solve(splines::splineDesign(knots, t), p$y[used])
  function(at) drop(splines::splineDesign(knots, at) %*% weights)
}
