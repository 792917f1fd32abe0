"""One test product against its reference, in one analyte: what a set of tables is about."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from ...._analysis.view.result_view import ResultView
from ...._rules.judging.assessment import Assessment
from ...._rules.model.metrics import metric_key, usual_name
from ....numerics import FloatArray
from ..forms.schema import SubmissionLayout, TableLayout
from ..part import PartData


@attrs.frozen(eq=False)
class Pair:
    """`verdict` is the whole study's."""

    data: PartData
    test: str
    layout: SubmissionLayout
    verdict: str

    @property
    def reference(self) -> str:
        return self.data.study.reference

    def treatment(self, role: str) -> str:
        return self.test if role == "test" else self.reference

    @cached_property
    def assessments(self) -> dict[str, Assessment]:
        own = (each for each in self.data.analysis.assessments if each.result.test == self.test)
        return {each.result.metric: each for each in own}

    def metrics(self, table: TableLayout) -> list[str]:
        """Return the table's metrics. One that was analysed is never left out by the order."""
        described = {metric_key(name): name for name in self.data.measured}
        listed = [described[key] for key in map(metric_key, table.metrics) if key in described]
        names = dict.fromkeys([*listed, *self.assessments])
        return [name for name in names if self._belongs(name, table)]

    def _belongs(self, metric: str, table: TableLayout) -> bool:
        if (assessment := self.assessments.get(metric)) is None:
            return table.only is None and self.has_values(metric)
        view = ResultView(assessment.result)
        if table.only == "scaling":
            return assessment.rule.scaled or view.bound is not None
        return table.only != "unscaled" or not view.limits_are_implied

    def has_values(self, metric: str) -> bool:
        return bool(np.isfinite(self.data.measured[metric]).any())

    def metric_name(self, metric: str) -> str:
        names = self.layout.metric_names
        if name := names.get(usual_name(metric)):
            return name
        return metric.replace("AUC", self.layout.terms.get("AUC", "AUC"))

    def summarised(self, values: FloatArray, treatment: str) -> FloatArray:
        """Return those of a column's values that one treatment's summary statistics cover."""
        rows = self.data.summarised() & (self.data.study.rows.treatment == treatment)
        return np.asarray(values[rows & np.isfinite(values)])

    def word(self, key: str) -> str:
        return self.layout.words[key]


def joined(names: Iterable[str]) -> str:
    """List names without a word of any language."""
    return ", ".join(dict.fromkeys(names))
