# Adds the column `block`: the group and the stage, where the model has terms for them.
with_blocks <- function(data, group, stage) {
  if (group == "if-present") group <- "group" %in% names(data)
  data$block <- rep("all", nrow(data))
  for (term in c("group", "stage")[c(group, stage)]) {
    data$block <- paste(data$block, data[[term]])
  }
  data
}
