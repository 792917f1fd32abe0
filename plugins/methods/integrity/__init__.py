"""The checks of `bioeq screen`."""
