"""Reading the text of cells as labels, numbers, concentrations and times."""
