"""Which sections each kind of report has, and in what order."""
