"""What a caption must say, so that its table can be read alone."""

from collections.abc import Iterator, Mapping

from ..._analysis.record import PartAnalysis
from ..._study.screening.hints import names_food
from ..._study.screening.words import are_about_food

IN_ENGLISH = {
    "steady_state": "steady state",
    "adjusted_for": "adjusted for",
    "stage_sizes": "subjects by stage",
}


def conditions(part: PartAnalysis, words: Mapping[str, str] = IN_ENGLISH) -> Iterator[str]:
    """Yield what the part's own name does not say: analyte, meal, dosing, covariates, stages."""
    study, file = part.study, part.study.file
    if not study.part.analyte and (analyte := study.source.options().analyte or file.drug):
        yield analyte
    if file.meal and own_meal(part) is None:
        yield file.meal
    if file.dosing.tau or (part.profiles and part.profiles.settings.tau) or _has_auc_tau(part):
        yield words["steady_state"]
    if file.covariates:
        yield f"{words['adjusted_for']} {', '.join(file.covariates)}"
    if sizes := _stage_sizes(part):
        yield f"{words['stage_sizes']} ({' + '.join(map(str, sizes))})"


def own_meal(part: PartAnalysis) -> str | None:
    """Return the meal by which a part's rows were chosen, if they were."""
    for header, wanted in part.study.part.where.items():
        values = list(map(str, wanted if isinstance(wanted, list) else [wanted]))
        if are_about_food(values):
            return "/".join(values)
        if names_food(header):
            return f"{header} = {'/'.join(values)}"
    return None


def _has_auc_tau(part: PartAnalysis) -> bool:
    return any(result.metric == "AUCtau" for result in part.results)


def _stage_sizes(part: PartAnalysis) -> list[int]:
    """Count the evaluable subjects of each stage."""
    study, evaluable = part.study, {s for r in part.results for s in r.subjects["evaluable"]}
    if len(study.columns.roles.get("stage", ())) != 1:
        return [len(evaluable)] if any(result.interim for result in part.results) else []
    stages: dict[str, set[str]] = {}
    for stage, code in zip(study.columns.cells("stage"), study.rows.subject.tolist(), strict=True):
        stages.setdefault(stage, set()).add(study.subjects[code])
    return [len(stages[stage] & evaluable) for stage in sorted(stages)]
