"""Comparing two sets of profiles in each medium, by the procedure of the type `dissolution`."""

from collections.abc import Iterator
from itertools import product

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.plugin import Case, Comparison, Dataset, EstimationError

from ..common.rows import split_by
from ..common.wording import listing, with_commas
from ..dissolution.criteria import SimilarProfiles
from ..dissolution.f2 import F2
from ..dissolution.judged import Judged
from ..dissolution.profiles import pair_of
from ..dissolution.programme import is_among
from .dossier import Dossier, strengths_of
from .items import Answer


@attrs.frozen(eq=False)
class Compared(Judged):
    """One pair of batches in one medium. Without an `outcome`, the procedure gave no verdict."""

    outcome: plugin.Outcome | None

    @property
    def figures(self) -> dict[str, float]:
        return {k: float(v) for k, v in self.outcome.figures.items()} if self.outcome else {}


@attrs.frozen(eq=False)
class InMedium:
    """Whether one pair of batches is `similar`. `where` names the medium and the batches."""

    medium: str
    where: str
    similar: Answer
    judged: Compared | None = None


def as_products(dossier: Dossier, rows: Dataset) -> Dataset:
    """Return the rows with a treatment for each product, strength and batch, as in `T 20 mg`."""
    parts = [rows["treatment"]] if "treatment" in rows else []
    if "strength" in rows:
        parts.append(np.array([dossier.label(each) for each in strengths_of(rows).tolist()]))
    parts += [np.char.add("batch ", rows["batch"])] if "batch" in rows else []
    names = [" ".join(own) for own in zip(*parts, strict=True)] or ["T"] * len(rows)
    return rows.with_labels("treatment", np.array(names))


def in_media(
    case: Case, f2: F2, procedure: SimilarProfiles, sides: tuple[Dataset, Dataset]
) -> Iterator[InMedium]:
    """Compare each batch of the first side with each of the second, in each medium."""
    dossier = Dossier.of(case.comparison)
    tests, references = (split_by(each, "medium") for each in sides)
    for medium in sorted(tests.keys() | references.keys()):
        if medium not in tests or medium not in references:
            yield InMedium(medium, medium, Answer(None, "give the profiles of both"))
            continue
        pairs = list(
            product(*(split_by(own[medium], "batch").items() for own in (tests, references)))
        )
        for (one, test), (other, reference) in pairs:
            where = with_commas(medium, f"{one} against {other}" if len(pairs) > 1 else None)
            own = _comparison(case, dossier, test, reference)
            own_case = attrs.evolve(case, comparison=own)
            similar, judged = _judged(own_case, f2, procedure)
            warnings = tuple(_if_either(own_case, f2, procedure, similar))
            yield InMedium(medium, where, attrs.evolve(similar, warnings=warnings), judged)


def _if_either(case: Case, f2: F2, procedure: SimilarProfiles, found: Answer) -> Iterator[str]:
    """Warn if the answer turns on whether a stop rule that says "both" means "either"."""
    if f2.stop_when == "both":
        other, _ = _judged(case, attrs.evolve(f2, stop_when="either"), procedure)
        if other.met != found.met:
            yield f'The answer changes if "both" in the stop rule means "either": {other.words}.'


def _comparison(case: Case, dossier: Dossier, *sides: Dataset) -> Comparison:
    """Return the comparison that a study of the type `dissolution` would make of these rows."""
    assert case.comparison is not None
    units = np.concatenate([each["subject"] for each in sides])
    rows = as_products(dossier, dossier.data.where(np.isin(dossier.data["subject"], units)))
    test, reference = (str(as_products(dossier, each)["treatment"][0]) for each in sides)
    return attrs.evolve(case.comparison, test=test, reference=reference, dataset=rows)


def _judged(case: Case, f2: F2, procedure: SimilarProfiles) -> tuple[Answer, Compared | None]:
    comparison = case.comparison
    assert comparison is not None
    try:
        estimate = f2.of(comparison.once(pair_of))
    except EstimationError as error:
        return Answer(None, f"it cannot be judged: {error}"), None
    outcome = None
    try:
        outcome = procedure.judge(attrs.evolve(case, estimate=estimate))
        figures = {name: float(value) for name, value in outcome.figures.items()}
        answer = Answer(bool(outcome.margin <= 0), outcome.explanation.format(**figures), figures)
    except EstimationError as error:
        answer = Answer(None, f"it cannot be judged: {error}")
    result = plugin.MetricResult(
        metric=comparison.metric,
        test=comparison.test,
        reference=comparison.reference,
        required=True,
        n=sum(each.units for each in estimate.pair),
        alpha=float(case.alpha),
        verdict="not_evaluable" if outcome is None else "pass" if answer.met else "fail",
    )
    route, limit = procedure.route(estimate, comparison), float(case.limits.lower)
    return answer, Compared(comparison, result, procedure, None, estimate, limit, route, outcome)


def lacking_media(dossier: Dossier, procedure: SimilarProfiles, there: list[str]) -> list[Answer]:
    """Ask for each medium that the agency or the protocol names, and the data lack."""
    settings = dossier.settings
    wanted = [f"pH {ph:g}" for ph in (procedure.media.ph if procedure.media else ())]
    lacking = [
        medium
        for medium in dict.fromkeys([*wanted, *settings.media])
        if not is_among(medium, there, settings)
    ]
    return [Answer(None, f"give the profiles in {listing(lacking)}")] if lacking else []
