# The level, divided by the number of test products.
bonferroni_alpha <- function(context, level) level / context$test_products
