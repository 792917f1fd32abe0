"""One part of a study as the columns that every data set is made of."""

import re
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from ...._base.render.tabular import Cell
from ...._pk.reading.cdisc.exclusions import NO_VERDICT
from ...._rules.model.finding import doubt_in
from ...._rules.model.profiles import Profiles, ProfileSamples
from ...._study.columns.roles import FACTORS
from ...._study.file.exclusions import BY_STUDY_FILE
from ...._study.file.schema import POTENCY_RANGE, split_covariate
from ...._study.record import StudyRecord
from ...._study.row_columns import column_by_row, meaning_by_row
from ....numerics import FloatArray
from ..part import PartData
from .transport import NAME, shortened

KEYS = ("subject", "sequence", "period", "treatment")
CORRECTIONS = {"potency": "potency_correction", "dose": "dose_normalization"}


@attrs.frozen(eq=False)
class Values:
    """Each column has an entry for each subject and period, in that order.

    Periods count from 1 within the part, as its sequences do.
    """

    data: PartData

    @property
    def study(self) -> StudyRecord:
        return self.data.study

    @cached_property
    def rows(self) -> list[int]:
        return list(self.data.order.tolist())

    @cached_property
    def keys(self) -> dict[str, list[Cell]]:
        """The design's columns, with any group and stage."""
        study, rows = self.study, self.study.rows
        by_row: dict[str, Sequence[Cell]] = {
            "subject": [study.subjects[code] for code in rows.subject.tolist()],
            "sequence": [study.sequences[code] for code in rows.sequence.tolist()],
            "period": study.layout_period.tolist(),
            "treatment": rows.treatment.tolist(),
        }
        # Two columns for one role are refused only by a model that uses them.
        single = (role for role in FACTORS if len(study.columns.roles.get(role, ())) == 1)
        by_row |= {role: study.columns.cells(role) for role in single}
        return {role: self.ordered(cells) for role, cells in by_row.items()}

    @cached_property
    def further(self) -> dict[str, list[Cell]]:
        """The other columns that the analysis needs: covariates, potencies and doses."""
        found: dict[str, Sequence[Cell]] = {}
        for covariate in self.data.analysis.assessments[0].comparison.covariates:
            if covariate.role is None and covariate.name in self.study.file.covariates:
                header = split_covariate(covariate.name)[1]
                column = column_by_row(self.data.as_read, header, "covariates")
                found[header] = column.cells if covariate.categorical else column.numbers().tolist()
        for quantity, key in CORRECTIONS.items():
            if getattr(self.study.file, key):
                found[quantity] = self._amounts(quantity).tolist()
        return {header: self.ordered(cells) for header, cells in found.items()}

    @cached_property
    def routes(self) -> dict[str, list[Cell]]:
        """The column of routes that concentrations need, if only the data say what they are."""
        if self.profiles is None or meaning_by_row(self.data.as_read, "route") is None:
            return {}
        routes = self.ordered(self.profiles.route.tolist())
        return {"route": routes} if set(routes) != {"extravascular"} else {}

    @cached_property
    def withheld(self) -> dict[str, list[Cell]]:
        """A column with what withholds the verdict, if a data set alone may not show it.

        That is an open doubt, or a check of the samples.
        """
        analysis = self.data.analysis
        if analysis.verdict != "not_evaluable":  # A failure stands, whatever a check finds.
            return {}
        checks = (each.component for each in analysis.ruleset.contents.checks.values())
        of_samples = {each.name for each in checks if each.needs_profiles}
        blocks = (each for each in analysis.findings if each.severity == "block")
        codes = dict.fromkeys(f.code for f in blocks if doubt_in(f) or f.code in of_samples)
        return {NO_VERDICT: [shortened(" ".join(codes))] * len(self.rows)} if codes else {}

    def _amounts(self, quantity: str) -> FloatArray:
        """Return each row's potency or dose: its product's, or else that of the data's column."""
        study = self.data.as_read
        column = meaning_by_row(study, "potency" if quantity == "potency" else "dose")
        amounts = np.array(column.amounts() if column else np.full(len(self.rows), np.nan))
        if quantity == "potency" and (amounts > POTENCY_RANGE[1]).any():  # Percentages.
            amounts /= 100
        for label, product in study.file.products.items():
            if stated := getattr(product, quantity):
                amounts[study.rows.treatment == label] = stated
        return amounts

    @cached_property
    def short_names(self) -> dict[str, str]:
        """A name that SAS allows for each analysed metric. One that has none gets a number."""
        names: dict[str, str] = {}
        for number, metric in enumerate(self.data.analysed, 1):
            name = short_name(metric)
            is_usable = NAME.fullmatch(name) and name not in names.values()
            names[metric] = name if is_usable else f"METRIC{number}"
        return names

    def ordered(self, cells: Sequence[Cell]) -> list[Cell]:
        return [cells[row] for row in self.rows]

    def analysed(self, metric: str) -> list[Cell]:
        """Return a metric's values. What was excluded is NaN."""
        return self.ordered(self.data.measured[metric].tolist())

    @property
    def profiles(self) -> Profiles | None:
        """The profiles, if they are of concentrations. Those of urine are of rates."""
        profiles = self.data.analysis.profiles
        return profiles if profiles and profiles.settings.specimen != "urine" else None

    def limits(self, row: int) -> FloatArray:
        """Return the LLOQ of each sample of a profile where half of it stood in; else NaN."""
        if (profiles := self.profiles) is None:
            return np.empty(0)
        samples = profiles.samples(row)
        is_halved = samples.blq & (samples.used > 0) & (profiles.settings.baseline == "none")
        return np.where(is_halved, 2 * samples.used, np.nan)

    @cached_property
    def samples(self) -> list[ProfileSamples]:
        """The samples, without those that the study file excludes.

        The exclusions of a ruleset and its checks stay in, since the ruleset makes them again.
        """
        profiles, included = self.profiles, self.study.included(by=BY_STUDY_FILE)
        if profiles is None:
            return []
        every = [(profiles.samples(row), included[row]) for row in self.rows]
        return [own if kept else _emptied(own) for own, kept in every]


def _emptied(samples: ProfileSamples) -> ProfileSamples:
    nothing, none = np.full(len(samples.time), np.nan), np.zeros(len(samples.time), np.bool_)
    return attrs.evolve(samples, concentration=nothing, used=nothing, blq=none, in_lambda_z=none)


def short_name(name: str) -> str:
    """Spell a name as SAS allows, such as AUC0_2 for AUC0-2. It may still be too long."""
    return re.sub(r"\W", "_", name, flags=re.ASCII).upper()
