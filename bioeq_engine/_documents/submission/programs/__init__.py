"""The R script and the SAS program that repeat a submission's result without the engine."""
