"""What to say when a scheme is named and the data have no stage column."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.wording import quoted
from ..._rules.model.finding import Doubt, Finding
from ..._study.record import StudyRecord
from ..._study.stages import stage_number
from ..._study.values.cells import encode
from ...numerics import IntArray


def about_absent_stages(study: StudyRecord) -> Iterator[Finding]:
    """Warn that all subjects count as stage 1, and doubt each column that may hold the stage."""
    if "stage" in study.factors:
        return
    message = (
        "The data have no stage column, so all subjects are taken as stage 1. If some belong "
        "to stage 2, add a column Stage with 1 and 2."
    )
    yield Finding("stage-assumed", "warning", message)
    found = study.samples.source if study.samples else study.columns
    role_of = {column: role for role, columns in found.roles.items() for column in columns}
    subject = encode(found.cells("subject"))[1]
    for column, field in enumerate(found.table.fields):
        role, header = role_of.get(column), field.header
        if role in (None, "group") and _may_be_stages(field.cells, subject, is_group=bool(role)):
            yield Doubt(
                "stage-column",
                f"The column {quoted(header)} divides the subjects into a first and a second set, "
                "and no column says which stage they are in.",
                "with that column as the stage",
                {"reading": {"columns": {"stage": header}}},
                about=header,
            ).finding()


def _may_be_stages(cells: Sequence[str], subject: IntArray, *, is_group: bool) -> bool:
    """Say whether the cells read as 1 and 2, with one value for each subject.

    In a column without a role, the subjects of each set must also follow one another, which tells
    a stage from a code such as that of the sex.
    """
    labels, codes = encode(cells)
    if len(labels) != 2 or {stage_number(label) for label in labels} != {1, 2}:
        return False
    of_subject = np.zeros(subject.max() + 1, dtype=np.intp)
    of_subject[subject] = codes
    if (of_subject[subject] != codes).any():
        return False
    return is_group or np.count_nonzero(np.diff(of_subject)) == 1
