# A level that was set beforehand.
fixed_alpha <- function(context, level) level
