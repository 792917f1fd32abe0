"""Classical and distribution-free estimators."""
