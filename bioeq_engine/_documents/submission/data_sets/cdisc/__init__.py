"""A study as CDISC SDTM and ADaM data sets, with their define.xml."""
