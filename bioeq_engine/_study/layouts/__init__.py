"""From the ways in which people arrange a table to one row per sample or per period."""
