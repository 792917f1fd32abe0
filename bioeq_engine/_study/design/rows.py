"""Who received which treatment, and when."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from ...numerics import IntArray


@attrs.frozen(eq=False)
class Rows:
    """Who received what and when, in the table's own row order."""

    subject_names: tuple[str, ...]
    subject: IntArray
    sequence: IntArray
    period: IntArray
    treatment: NDArray[np.str_]

    def first_of_each_subject(self) -> IntArray:
        return np.unique(self.subject, return_index=True)[1]
