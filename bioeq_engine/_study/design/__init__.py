"""Finding and checking who received which treatment in which period."""
