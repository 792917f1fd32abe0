"""The study type: what its data must be, and what it takes for granted."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.plugin import Assumption, Dataset, Doubt, Role, name_subjects

from ..common.rows import number_order, refuse
from ..example_files import example_folders
from .levels import DoseSettings, Model, Schedule
from .overview import overview
from .planning import TrueSlope
from .power_model import PowerModel, Proportional
from .sections import sections

_TABLE = "[dose-proportionality]"
_MODELS: dict[Model, str] = {
    "parallel": "parallel groups",
    "crossover": "a crossover, with subject and period fixed",
    "mixed": "several doses in a subject, with subject random and no effect of periods",
}


@attrs.frozen
class DoseProportionality(plugin.BloodLevelType):
    """Blood levels of one product at two doses or more."""

    name: ClassVar[str] = "dose-proportionality"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("subject"),
        Role("dose", ("dose mg", "dose level", "dosis", "exdose", "доза"), kind="number"),
    )
    Settings: ClassVar[type] = DoseSettings

    def describe(self) -> str:
        return "blood levels at several doses"

    def examples(self) -> list[Traversable]:
        return example_folders("smith-dose-proportionality")

    def comparisons(self, data: Dataset, settings: DoseSettings) -> Iterable[plugin.Endpoint]:
        problem = "a dose must be above zero. Correct it; or if it is placebo, exclude it."
        refuse(data, ~(data["dose"] > 0), "dose", "out-of-range", problem)
        schedule = Schedule.of(data)
        if len(schedule.doses) < 2:
            problem = "it needs two doses or more. Check that it is the right column, and complete."
            raise data.error("one-dose", problem, role="dose")
        if misfit := _misfit(schedule, settings):
            raise data.error("contradiction", f"{misfit} Correct that key of {_TABLE}.")
        return super().comparisons(data, settings)

    def assumptions(self, data: Dataset, settings: DoseSettings) -> Iterator[Assumption]:
        schedule = Schedule.of(data)
        doses = ", ".join(f"{each:g}" for each in schedule.doses)
        yield Assumption(f"the doses {doses} {data.unit('dose') or ''}".strip(), _twice(data))
        model = settings.model or schedule.usual_model()
        words = _MODELS[model]
        if model == "mixed":
            words += f", by {(settings.likelihood or 'reml').upper()}"
        doubt = None if settings.model else _numbered_anew(data, schedule)
        yield Assumption(words, doubt, declared=bool(settings.model))

    def overview(self, parts: Sequence[plugin.JudgedPart]) -> Iterable[plugin.Table]:
        return overview([each for part in parts for each in part.assessments])

    def sections(self, part: plugin.JudgedPart) -> Iterable[plugin.Block]:
        return sections(part)

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner] | None:
        """The power is exact only for the power model under its own criterion alone."""
        branch, *others = rule.branches
        components = [branch.estimator.component, *(e.rule.component for e in branch.criteria)]
        is_plain = not others and not any(each.estimator for each in branch.criteria)
        return TrueSlope if is_plain and components == [PowerModel(), Proportional()] else None


def _misfit(schedule: Schedule, settings: DoseSettings) -> str | None:
    """Say what the study file states that the data contradict."""
    model = settings.model or schedule.usual_model()
    if settings.studied is not None and settings.studied not in schedule.doses:
        return f"no row has the studied dose {settings.studied:g}."
    if (model == "parallel") == schedule.is_repeated:
        how_many = "some subjects have several rows" if schedule.is_repeated else "each has one row"
        return f"the model is {model}, but {how_many}."
    if model == "crossover" and not schedule.separates_periods():
        return "the model is crossover, which needs periods, and the doses in different orders."
    if settings.likelihood and model != "mixed":
        return f"likelihood is for the mixed model, and this study's model is {model}."
    return None


def _twice(data: Dataset) -> Doubt | None:
    """Doubt a dose that a subject had twice, since one of those periods may be with food."""
    if "period" not in data:
        return None
    order = np.lexsort((data["period"], data["dose"], data["subject"]))
    subject, dose, period = (data[role][order] for role in ("subject", "dose", "period"))
    again = np.append(False, (subject[1:] == subject[:-1]) & (dose[1:] == dose[:-1]))
    if not again.any():
        return None
    later = list(zip(subject[again].tolist(), map(int, period[again]), strict=True))
    names = tuple(sorted({name for name, _ in later}, key=number_order))
    return Doubt(
        "dose-given-twice",
        "The same dose was given more than once to " + name_subjects(names) + ". Each time counts, "
        "as if the product and the meal were the same.",
        "with only the first time",
        {"exclusions": [{"subject": name, "period": visit} for name, visit in later]},
        subjects=names,
        place=data.where(order).place(again, "dose"),
    )


def _numbered_anew(data: Dataset, schedule: Schedule) -> Doubt | None:
    """Doubt that subjects had several doses, if only their numbers say so."""
    if "period" in data or schedule.most_doses < len(schedule.doses):
        return None
    return Doubt(
        "subjects-across-doses",
        "The same subject numbers occur at every dose, and the data have no periods. They were "
        "taken for the same people. If this is a crossover, add its periods.",
        "as different people at each dose",
        {"reading": {"subjects_within": ["treatment"]}},
        place=data.place(role="subject"),
    )
