"""The decision rules that several regulations share."""
