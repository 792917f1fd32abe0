"""The estimators that several regulations share."""
