"""What was excluded, as the flag and the reason that stand beside a value."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import attrs
import numpy as np

from ...._base.problems import without_advice
from ...._rules.model.dataset import Excluded
from ...._study.file.exclusions import BY_STUDY_FILE
from ...._study.file.schema import StudyExclusion
from ...._study.record import StudyRecord
from ...._study.samples import Samples
from ...._study.values.concentrations import read_concentrations
from .transport import shortened

LABELS = {
    "EXCLFL": "Excluded from the Analysis",
    "EXCLRS": "Reason for Exclusion",
    "EXCLBY": "Source of Exclusion",
    "EXCLVAR": "Values That Count as Missing",
}
WITHHELD = "Why the Study Has No Verdict"


def flags(reasons: Sequence[Excluded], variables: str) -> dict[str, str]:
    """Return the cells that say why a record, or these variables of it, were left out."""
    if not reasons:
        return {}
    return {
        "EXCLFL": "Y",
        "EXCLRS": shortened(
            "; ".join(dict.fromkeys(without_advice(each.reason) for each in reasons))
        ),
        "EXCLBY": ", ".join(dict.fromkeys(each.by.upper() for each in reasons)),
        "EXCLVAR": variables,
    }


def is_decided(reasons: Iterable[Excluded]) -> bool:
    """Say whether concentrations are left out by more than a check, which needs to see them."""
    return any(each.by != "check" for each in reasons)


def variable_list(chosen: Iterable[str], names: Sequence[str]) -> str:
    """Name some variables as SAS does, with `C1--C9` for those that stand together."""
    runs = (list(run) for is_in, run in groupby(names, set(chosen).__contains__) if is_in)
    return " ".join(run[0] if len(run) == 1 else f"{run[0]}--{run[-1]}" for run in runs)


def as_measured(samples: Samples) -> Samples:
    """Return the samples with the values that the study file took out."""
    value, blq, _ = read_concentrations(samples.source)
    return attrs.evolve(samples, value=value[samples.row], blq=blq[samples.row])


def excluded_samples(study: StudyRecord) -> dict[tuple[int, int], list[Excluded]]:
    """Return why single samples were left out, by their row and their place in its profile."""
    found: dict[tuple[int, int], list[Excluded]] = {}
    for edit in study.log.edits:
        entry = edit.entry
        if isinstance(entry, StudyExclusion) and edit.position is not None and not entry.is_of_fit:
            for row in np.flatnonzero(study.keys.named_by(entry)).tolist():
                reason = Excluded(entry.reason, BY_STUDY_FILE)
                found.setdefault((row, edit.position), []).append(reason)
    return found
