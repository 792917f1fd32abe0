"""What there is to say about a ruleset, and about how its conditions met this study."""

from collections.abc import Iterator, Mapping, Sequence

import attrs

from ..._base.problems import option
from ..._base.wording import counted, listing, quoted, suggestion
from ..._rules.judging.assessment import Assessment
from ..._rules.model.design import Design
from ..._rules.model.finding import Finding, Severity
from ..._rules.rulesets.record import RulesetRecord
from ..._study.record import StudyRecord

# The level of a study with one analysis. A plan for two stages names a lower one, or a scheme.
_SINGLE_STAGE_ALPHA = 0.05
STAGES_WITHOUT_PLAN = "stages-without-plan"


def about_ruleset(
    ruleset: RulesetRecord, design: Design, study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[Finding]:
    for code, message in ruleset.cautions():
        yield Finding(code, "warning", message)
    if not ruleset.is_installed and ruleset.id in ruleset.plugins.names("rulesets"):
        message = (
            f"This file calls itself {ruleset.id}, but is not the installed ruleset of that id."
        )
        yield Finding("ruleset-id", "warning", message)
    for warning in ruleset.contents.warnings_about(design):
        yield Finding("design-not-recommended", "warning", warning)
    yield from _about_stages(ruleset, study, assessments)
    for each in (each for each in assessments if each.rule.conditions()):
        for finding in _about_conditions(each, study.file.facts):
            yield attrs.evolve(finding, metric=each.result.metric, test=each.result.test)
    yield from _unused_facts(assessments, study.file.facts)
    for note in ruleset.contents.notes:
        yield Finding("ruleset-note", "note", note)


def _about_stages(
    ruleset: RulesetRecord, study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[Finding]:
    """Keep a study in stages from passing at the level of a study with one analysis."""
    if "stage" not in study.factors or ruleset.contents.two_stage:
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
    rule, verdict = assessment.rule, assessment.result.verdict
    for criterion in assessment.not_applied():
        message = (
            f"The criterion {criterion.name} was not applied. It applies only if "
            f"{listing(criterion.conditions())}. The study has "
            f"{counted(assessment.n_evaluable, 'evaluable subject')}; facts declared: "
            f"{listing(name for name, true in facts.items() if true)}."
        )
        yield Finding("criterion-not-applied", "note", message)
    for name in rule.fact_names():
        if (other := assessment.with_facts(rule.facts ^ {name}).verdict) == verdict:
            continue
        words, figures = other.replace("_", " "), {"fact": name, "other_verdict": other}
        if name in facts:
            message = (
                f"The result rests on the study file's word that {name} is "
                f"{'true' if facts[name] else 'false'}. Otherwise it would be: {words}."
            )
            yield Finding("fact-decides", "note", message, figures=figures)
        else:
            message = (
                f"The study does not say whether {name} is true, so it was taken as false. If it "
                f"is true, the result is: {words}. Say which in the study file, as in "
                f"facts = {{ {name} = true }}."
            )
            yield Finding("fact-not-declared", "warning", message, figures=figures)


def _unused_facts(
    assessments: Sequence[Assessment], facts: Mapping[str, bool]
) -> Iterator[Finding]:
    asked = dict.fromkeys(name for each in assessments for name in each.rule.fact_names())
    for name in (name for name in facts if name not in asked):
        advice = f" {suggestion(name, asked)}" if asked else ""
        message = f"No criterion of the ruleset asks about the fact {quoted(name)}.{advice}"
        yield Finding("fact-unused", "note", message)
