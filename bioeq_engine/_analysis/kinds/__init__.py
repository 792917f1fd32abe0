"""Kinds of study: several parts, steady state and urine, covariates, and corrections."""
