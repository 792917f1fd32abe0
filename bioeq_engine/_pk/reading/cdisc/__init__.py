"""CDISC's PC and PP domains and their analysis data sets: ADPC, ADNCA and ADPP."""

from .domains import tables_of_results
from .tables import from_cdisc

__all__ = ["from_cdisc", "tables_of_results"]
