"""The study checks that several regulations share."""
