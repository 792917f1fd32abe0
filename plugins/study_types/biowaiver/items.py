"""What all items of a checklist share, and those that only the applicant can answer."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.plugin import Case, Comparison, EstimationError

from ..common.estimates import WithoutInterval
from .dossier import Dossier


@attrs.frozen
class Answer:
    """Whether an item is met, and why. `met` is None while a fact is lacking."""

    met: bool | None
    words: str
    figures: Mapping[str, float] = attrs.field(factory=dict)
    basis: Literal["computed", "declared"] = attrs.field(default="computed", kw_only=True)
    warnings: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def at(self, where: str) -> "Answer":
        """Say which strength or medium the answer is about."""
        if not where:
            return self
        return attrs.evolve(
            self,
            words=f"{where}: {self.words}",
            figures={f"{where}, {name}": value for name, value in self.figures.items()},
            warnings=tuple(f"{where}: {each}" for each in self.warnings),
        )


def all_of(answers: Iterable[Answer]) -> Answer:
    """Join answers that must all be met. One that is not met outweighs any that is lacking."""
    every = list(answers)
    states = [each.met for each in every]
    return Answer(
        False if False in states else None if None in states or not every else True,
        "; ".join(each.words for each in every),
        {name: value for each in every for name, value in each.figures.items()},
        basis="declared" if any(each.basis == "declared" for each in every) else "computed",
        warnings=tuple(warning for each in every for warning in each.warnings),
    )


def declaration(dossier: Dossier, fact: str, means: str) -> Answer:
    """Return what the study file says of a statement."""
    if (said := dossier.settings.declared.get(fact)) is None:
        return Answer(None, f"declare {fact} = true if {means}", basis="declared")
    return Answer(said, means if said else f"it is not true that {means}", basis="declared")


@attrs.frozen
class Checklist(plugin.Estimator):
    """It estimates nothing: each item looks at the data itself."""

    name: ClassVar[str] = "checklist"

    def describe(self) -> str:
        return "a checklist"

    def fit(self, comparison: Comparison) -> plugin.Estimate:
        return WithoutInterval(effect=np.nan, se=np.nan, df=np.nan, scale="none")


class Item(plugin.DecisionRule):
    """One line of a checklist. `questions` are the declarations that it may read, in words."""

    scales: ClassVar[tuple[plugin.Scale, ...]] = ("none",)

    def questions(self) -> dict[str, str]:
        return {}

    @abstractmethod
    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer: ...

    def judge(self, case: Case) -> plugin.Outcome:
        if case.comparison is None:
            raise EstimationError("a checklist needs the data of a biowaiver")
        found = self.answer(Dossier.of(case.comparison), case.comparison, case)
        words = found.words if found.met is None else f"{found.basis}: {found.words}"
        return plugin.Outcome(
            -1.0 if found.met else 1.0,
            {**found.figures, "declared": found.basis == "declared"},
            words.replace("{", "{{").replace("}", "}}"),
            " ".join(found.warnings) or None,
            in_own_units=True,
            pending="incomplete" if found.met is None else None,
        )


@attrs.frozen
class Declared(Item):
    """The study file declares the `fact`, which stands for the statement `means`."""

    name: ClassVar[str] = "declared"

    fact: str = attrs.field(validator=attrs.validators.matches_re(r"[a-z][a-z0-9_]*"))
    means: str = attrs.field(validator=attrs.validators.min_len(1))

    def describe(self) -> str:
        return f"the study file declares {self.fact}: {self.means}"

    def questions(self) -> dict[str, str]:
        return {self.fact: self.means}

    def answer(self, dossier: Dossier, comparison: Comparison, case: Case) -> Answer:
        return declaration(dossier, self.fact, self.means)


@attrs.frozen
class UnusedDeclarations(plugin.StudyCheck):
    """Warns of a declaration that no item reads, since it may be misspelt."""

    name: ClassVar[str] = "unused-declarations"
    only_warns: ClassVar[bool] = True

    def describe(self) -> str:
        return "each declaration answers an item of the checklist"

    def run(self, context: plugin.CheckContext) -> Iterator[plugin.Finding]:
        branches = (branch for each in context.assessments for branch in each.rule.branches)
        items = (each.rule.component for branch in branches for each in branch.criteria)
        known = sorted(
            {fact for item in items if isinstance(item, Item) for fact in item.questions()}
        )
        declared = Dossier.of(context.assessments[0].comparison).settings.declared
        if unused := [fact for fact in declared if fact not in known]:
            message = (
                f"No item of this checklist asks about {', '.join(unused)}. It asks about "
                f"{', '.join(known)}."
            )
            yield plugin.Finding(self.name, "warning", message, figures={"unused": unused})
