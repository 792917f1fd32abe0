"""A sequence that hardly anybody follows, as that of a subject who got one product twice."""

import numpy as np

from ..._model.design import Layout
from ..._model.doubt import Doubt
from ..._wording import listing, name_subjects
from .rows import Rows

# A planned sequence has more than this share of the subjects of the largest.
_SMALLEST_SHARE = 0.25
_MOST_SUBJECTS = 2


def doubts_about_sequences(rows: Rows, layout: Layout) -> list[Doubt]:
    """Doubt the few subjects of a sequence that repeats a treatment, beside the planned ones."""
    if len(layout.sequences) < 3:
        return []
    sequence = rows.sequence[rows.first_of_each_subject()]
    sizes = np.bincount(sequence, minlength=len(layout.sequences))
    rare = (sizes <= _SMALLEST_SHARE * sizes.max()) & (sizes <= _MOST_SUBJECTS)
    lone = [
        at for at, each in enumerate(layout.sequences) if rare[at] and len(set(each)) < len(each)
    ]
    if not lone or np.count_nonzero(~rare) < 2:
        return []
    subjects = tuple(rows.subject_names[at] for at in np.flatnonzero(np.isin(sequence, lone)))
    message = (
        f"Only {name_subjects(subjects)} had the sequence "
        f"{listing((layout.labels[at] for at in lone), last='or')}, which suggests a dosing error. "
        "It was analysed as one more sequence."
    )
    settings = {"exclusions": [{"subject": subject} for subject in subjects]}
    return [Doubt("unplanned-sequence", message, "without them", settings, subjects=subjects)]
