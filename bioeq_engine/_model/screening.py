"""What a study check sees of the data before any model is fitted."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from .._wording import listing
from ..numerics import FloatArray, IntArray
from .design import Design
from .profiles import Profiles


@attrs.frozen(eq=False)
class Screening:
    """A study's data before any fit. Arrays have an entry for each subject and period.

    Attributes
    ----------
    included
        False where the ruleset's own exclusions leave out the whole period.
    values
        Gives a metric's values, with NaN for a missing one; None if the study has no such numbers.
    profiles
        In the same order; None if the study was given as metrics.
    """

    design: Design
    subject: NDArray[np.str_]
    period: IntArray
    treatment: NDArray[np.str_]
    included: NDArray[np.bool_]
    values: Callable[[str], FloatArray | None]
    profiles: Profiles | None

    def label(self, row: int) -> str:
        """Name a row, as in `subject 9 in period 2 (R)`."""
        return f"subject {self.subject[row]} in period {self.period[row]} ({self.treatment[row]})"

    def labels(self, rows: IntArray) -> str:
        """Name the first few rows, and say how many more there are."""
        return listing(map(self.label, rows.tolist()), most=6)

    def subjects(self, rows: IntArray) -> tuple[str, ...]:
        """Return the labels of these rows' subjects, each once."""
        return tuple(dict.fromkeys(self.subject[rows].tolist()))
