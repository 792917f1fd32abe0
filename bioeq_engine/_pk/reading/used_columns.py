"""Which columns without a role are put to use, so that no note calls them unused."""

from ..._study.columns.further import Meaning, further_column, holds_urine
from ..._study.columns.roles import Columns
from ..._study.file.kinds import covariate_parts
from ..._study.file.schema import StudyFile


def used_columns(found: Columns, file: StudyFile) -> set[str]:
    """Return the names of the columns without a role that the kind of study puts to use."""
    named = [covariate_parts(term)[1] for term in file.covariates]
    named += [header for comparison in file.comparisons for header in comparison.where]
    wanted = {header.casefold() for header in named}
    has_samples = "concentration" in found.roles
    specimen = file.dosing.specimen
    is_urine = has_samples and (specimen == "urine" if specimen else holds_urine(found))
    meanings: dict[Meaning, bool | None] = {
        "route": has_samples,
        "volume": is_urine,
        "start": is_urine,
        "potency": file.potency_correction,
        "dose": file.dose_normalization,
    }
    columns = {further_column(found, meaning) for meaning, used in meanings.items() if used}
    return {
        name
        for name, (index, *_) in found.metrics.items()
        if index in columns or {name.casefold(), found.table.header[index].casefold()} & wanted
    }
