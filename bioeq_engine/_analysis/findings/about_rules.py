"""What there is to say about the ruleset, and about where a run departs from the study file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

from ..._base.errors import BioeqError, RulesetError
from ..._base.problems import Place, advice, offering, option, worded
from ..._base.wording import counted, listing, quoted, suggestion
from ..._rules.judging.assessment import Assessment
from ..._rules.judging.study_types import PK
from ..._rules.model.design import Design
from ..._rules.model.finding import Finding, Severity
from ..._rules.model.results import MetricResult
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import MisfitError, current_fitting
from ..._rules.rulesets.loading import RulesetLike
from ..._rules.rulesets.overrides import with_scheme
from ..._rules.rulesets.record import DRUGS, RulesetRecord
from ..._study.file.source import StudySource
from ..._study.record import StudyRecord
from ..._study.whole import WholeStudy
from ..opening import open_study, optional_ruleset, source_ruleset
from ..steps import Request

# The level of a study with one analysis. A plan for two stages names a lower one, or a scheme.
_SINGLE_STAGE_ALPHA = 0.05
STAGES_WITHOUT_PLAN = "stages-without-plan"
_OTHER_METHOD = "The scheme for the stages, or the adjustment of alpha, is not the protocol's."
_OTHER_RULES = "The rules that were applied are not those of the protocol."
_OTHER_SETTING = "The data were read with another setting than the one recorded for the study."


def about_ruleset(ruleset: RulesetRecord, design: Design) -> Iterator[Finding]:
    for code, message in ruleset.cautions():
        yield Finding(code, "warning", advice(message))
    if not ruleset.is_installed and ruleset.id in ruleset.plugins.names("rulesets"):
        message = (
            f"This file calls itself {ruleset.id}, but is not the installed ruleset of that id."
        )
        yield Finding("ruleset-id", "warning", advice(message))
    for warning in ruleset.contents.warnings_about(design):
        yield Finding("design-not-recommended", "warning", advice(warning))


def about_conditions(
    ruleset: RulesetRecord, study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[Finding]:
    for each in (each for each in assessments if each.rule.conditions()):
        for finding in _about_conditions(each, study.file.facts):
            yield attrs.evolve(finding, metric=each.result.metric, test=each.result.test)
    yield from _unused_facts(assessments, study.file.facts)
    for note in ruleset.contents.notes:
        yield Finding("ruleset-note", "note", advice(note))


def about_stages(
    ruleset: RulesetRecord, study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[Finding]:
    """Keep a study in stages from passing at the level of a study with one analysis."""
    if "stage" not in study.factors or ruleset.contents.two_stage:
        return
    if assessments[0].comparison.dataset is not None:  # Its study type says what a stage is.
        return
    levels = [a.rule.alpha.component.nominal() or a.result.alpha or 0 for a in assessments]
    if (level := max(levels)) < _SINGLE_STAGE_ALPHA:
        return
    message = (
        "The data have a stage column, but the ruleset has no plan for two stages. Its "
        f"alpha of {level:g} is not adjusted for an interim look, so the patient's risk "
        "would be higher. Name the protocol's scheme, as in "
        + option("two_stage", "potvin-b")
        + ", or extend the ruleset with the protocol's adjusted alpha and an estimator with "
        "stage = true. If the study had no interim look, remove the column, or call it "
        "group."
    )
    # An earlier revision is there to repeat the verdict that it gave.
    severity: Severity = "warning" if ruleset.earlier_revision() else "block"
    yield Finding(STAGES_WITHOUT_PLAN, severity, message, figures={"alpha": level})


def _about_conditions(assessment: Assessment, facts: Mapping[str, bool]) -> Iterator[Finding]:
    rule = assessment.rule
    for criterion in assessment.not_applied():
        message = (
            f"The criterion {criterion.name} was not applied. It applies only if "
            f"{listing(criterion.conditions())}. The study has "
            f"{counted(assessment.n_evaluable, 'evaluable subject')}; facts declared: "
            f"{listing(name for name, true in facts.items() if true)}."
        )
        yield Finding("criterion-not-applied", "note", message)
    for name in rule.fact_names():
        other = assessment.with_facts(rule.facts ^ {name})
        if (words := _outcome(other)) == _outcome(assessment.result):
            continue
        figures = {"fact": name, "other_verdict": other.verdict}
        if name in facts:
            message = (
                f"The result rests on the study file's word that {name} is "
                f"{'true' if facts[name] else 'false'}. Otherwise it would be: {words}."
            )
            yield Finding("fact-decides", "note", message, figures=figures)
        else:
            how = f"Say which in the study file, as in facts = {{ {name} = true }}"
            message = (
                f"The study does not say whether {name} is true, so it was taken as false. If it "
                f"is true, the result is: {words}. " + advice(offering(f"facts.{name}", how) + ".")
            )
            yield Finding("fact-not-declared", "warning", message, figures=figures)


def _outcome(result: MetricResult) -> str:
    if result.verdict == "continue" and result.interim:
        return f"continue, with {result.interim.n2} in stage 2"
    return result.verdict.replace("_", " ")


def _unused_facts(
    assessments: Sequence[Assessment], facts: Mapping[str, bool]
) -> Iterator[Finding]:
    asked = dict.fromkeys(name for each in assessments for name in each.rule.fact_names())
    for name in (name for name in facts if name not in asked):
        hint = f" {suggestion(name, asked)}" if asked else ""
        message = f"No criterion of the ruleset asks about the fact {quoted(name)}.{hint}"
        yield Finding("fact-unused", "note", advice(message))


# Each is a key of the study file and a field of the request.
_OPTIONS = ("two_stage", "adjust")


def _declared(source: StudySource) -> dict[str, Any]:
    return {key: value for key in _OPTIONS if (value := getattr(source.file, key)) is not None}


@contextmanager
def as_declared(request: Request, source: StudySource) -> Iterator[Request]:
    """Fill what the request leaves open from the study file. A fault then names the file's key."""
    taken = {key: text for key, text in _declared(source).items() if getattr(request, key) is None}
    try:
        yield request._replace(**taken)
    except RulesetError as error:
        if isinstance(error, MisfitError) or not (
            keys := [r.key for r in error.remedies if r.key in taken]
        ):
            raise
        as_keys = worded(error.message, lambda mention: f"key {mention.remedy.key}")
        place = Place(file=source.name, key=keys[0])
        raise RulesetError(f"{source.name}, {as_keys}", code="invalid-key", place=place) from None


def overrides(request: Request, source: StudySource) -> Iterator[Finding]:
    """Warn of each declared method that an option replaced."""
    for key, own in _declared(source).items():
        if (used := getattr(request, key)) != own:
            message = (
                f"The study file has {key} = {own}. An option overrides it with {used}, so this "
                "analysis is not the protocol's."
            )
            yield Finding("option-overrides", "warning", advice(message, instead=_OTHER_METHOD))


def required_ruleset(given: RulesetLike | None, source: StudySource) -> RulesetRecord:
    if (ruleset := optional_ruleset(given, source)) is None:
        raise RulesetError(
            "No ruleset is named. Give "
            + option("ruleset", hint="ID")
            + ', or write ruleset = "ID" in a study file. '
            + _advice(source),
            code="no-ruleset",
        )
    return ruleset


def _advice(source: StudySource) -> str:
    """Name the agencies' current rulesets that fit the study, for each kind of drug."""
    try:
        study = open_study(source)
    except BioeqError:  # The data's own fault is reported once a ruleset is named.
        return "`bioeq rulesets` lists them."
    layout, own = study.analytes[0].layout, study.study_type.name
    if own != PK:
        return f"`bioeq rulesets --study-type {own}` lists them."
    fitting = current_fitting(layout, default_index())
    kinds = [
        f"{heading}: {', '.join(ids)}."
        for drug, heading in DRUGS.items()
        if (ids := [each.id for each in fitting if each.drug == drug])
    ]
    if not kinds:
        return "`bioeq rulesets` lists them."
    return f"Use the protocol's. These fit the design {'/'.join(layout.labels)}. {' '.join(kinds)}"


def about_study_file(study: WholeStudy, ruleset: RulesetRecord) -> Iterator[Finding]:
    """Report where the analysis departs from the study file."""
    if study.file.ruleset is not None and not _is_the_protocols(ruleset, study.source):
        message = (
            f"The study file names the ruleset {study.file.ruleset}. This analysis overrides it "
            f"with {ruleset.id}, so it is not the protocol's."
        )
        yield Finding("ruleset-overridden", "note", advice(message, instead=_OTHER_RULES))
    for key in study.source.overridden():
        message = advice(f"An option overrides the study file's {key}.", instead=_OTHER_SETTING)
        yield Finding("option-overrides", "note", message)


def _is_the_protocols(ruleset: RulesetRecord, source: StudySource) -> bool:
    try:
        if named := source_ruleset(source):
            named = with_scheme(named, ruleset.scheme_as_given, replace=False)
    except RulesetError:
        return False
    return named is ruleset or (named is not None and named.sha256() == ruleset.sha256())
