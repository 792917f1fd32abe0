"""The topics of an exploration. Each gives the rows of one table."""
