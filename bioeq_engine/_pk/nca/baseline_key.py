"""Where a study file sets the baseline: for the whole study, or for one analyte of several."""

import json
from typing import Any, NamedTuple

from ..._base.problems import offering, option
from ..._study.record import StudyRecord

_CORRECTION = "predose-mean"


class BaselineKey(NamedTuple):
    """The key that subtracts a baseline. `analyte` is None if the study has only one."""

    analyte: str | None = None

    def settings(self) -> dict[str, Any]:
        own = {"baseline": _CORRECTION}
        return {"dosing": {"by_analyte": {self.analyte: own}} if self.analyte else own}

    def mention(self) -> str:
        if self.analyte is None:
            return option("dosing.baseline", _CORRECTION)
        table = f"[dosing.by_analyte.{json.dumps(self.analyte, ensure_ascii=False)}]"
        words = f'baseline = "{_CORRECTION}" under {table}'
        return offering(f"dosing.by_analyte.{self.analyte}.baseline", words, _CORRECTION)


def baseline_key(study: StudyRecord) -> BaselineKey:
    """Return the key for this part's analyte. That of `[dosing]` would correct the others too."""
    analyte, dosing = study.part.analyte or "", study.file.dosing
    if len(study.file.analytes) > 1 or dosing.by_analyte:
        return BaselineKey(dosing.name_of(analyte) or None)
    return BaselineKey()
