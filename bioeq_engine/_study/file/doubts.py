"""What a study file says of a doubt, and the lines that would settle one."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import attrs

from ..._base.problems import advice, offering, sentences
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._rules.model.finding import DOUBT, Doubt, Finding, Severity, doubt_in
from .schema import Accepted, StudyFile

_ASK_FOR_REASON = "Write the reason here"
NEED_A_REASON = ("exclusions", "lambda_z_ranges", "accepted")


def split_doubts(findings: Iterable[Finding]) -> tuple[list[Doubt], list[Finding]]:
    """Return the distinct doubts that these findings raise, and the other findings."""
    doubts: list[Doubt] = []
    others = []
    for finding in findings:
        if (doubt := doubt_in(finding)) is None:
            others.append(finding)
        elif doubt not in doubts:
            doubts.append(doubt)
    return doubts, others


def acceptance(doubt: Doubt, file: StudyFile) -> Accepted | None:
    return next((each for each in file.accepted if each.finding in (doubt.code, doubt.name)), None)


def open_doubts(doubts: Sequence[Doubt], file: StudyFile) -> list[Doubt]:
    """Return the doubts that the study file neither accepts nor has acted on."""
    return [d for d in doubts if not acceptance(d, file) and not _is_acted_on(d, file)]


def accepted_notes(doubts: Sequence[Doubt], file: StudyFile) -> Iterator[Finding]:
    for doubt in doubts:
        if accepted := acceptance(doubt, file):
            message = doubt.message + f" The study file accepts the data: {accepted.reason}"
            figures = {"accepted": {"name": doubt.name, "reason": accepted.reason}}
            yield attrs.evolve(doubt.finding(), severity="note", message=message, figures=figures)


def without_verdict(findings: Iterable[Finding], file: StudyFile) -> list[Finding]:
    """Report doubts where there is no verdict to compare: each open one is a warning."""
    doubts, others = split_doubts(findings)
    raised = [
        doubt_finding(doubt, "warning", "The data were taken as they are. " + how_to_settle(doubt))
        for doubt in open_doubts(doubts, file)
    ]
    return [*raised, *others, *accepted_notes(doubts, file)]


def doubt_finding(doubt: Doubt, severity: Severity, words: str, **figures: object) -> Finding:
    """Make a doubt's final finding. Its figures hold both answers, as keys and as TOML."""
    answers = _answers(doubt)
    toml = {name: _as_toml(settings) for name, settings in answers.items()}
    finding = doubt.finding()
    return attrs.evolve(
        finding,
        severity=severity,
        message=sentences([doubt.message, words]),
        figures={DOUBT: {**finding.figures[DOUBT], "answers": answers, "toml": toml, **figures}},
    )


def how_to_settle(doubt: Doubt) -> str:
    """Say in one sentence which keys of the study file settle a doubt."""
    keep = f'keep the data as they are, write [[accepted]] with finding = "{doubt.name}"'
    if not doubt.settings:
        words = f"Correct the data, or settle it in the study file: to {keep}."
    else:
        other = "; ".join(_in_one_line(key, value) for key, value in doubt.settings.items())
        words = f"Settle it in the study file: write {other}. Or, to {keep}."
    return advice(offering("accepted", words, [{"finding": doubt.name}]))


def settling_lines(findings: Iterable[Finding], has_study_file: bool) -> Document:
    """Show the TOML for each doubt that blocks."""
    document: Document = []
    for finding in findings:
        if finding.severity != "block" or not (figures := finding.figures.get(DOUBT)):
            continue
        document.append(Heading(f"To settle {figures['name']}, add one of these to the study file"))
        comments = {"keep": "The data as they are", "other": figures["other_way"] or "Or this"}
        lines = [
            line
            for name, toml in figures["toml"].items()
            for line in (
                "",
                f"# {comments[name][0].upper()}{comments[name][1:]}",
                *toml.split("\n"),
            )
        ]

        document.append(Table([(line,) for line in lines[1:]], text_columns=(0,)))
    if document and has_study_file:
        document.append(Paragraph("If the study file has that [table] already, add the key to it."))
    elif document:
        document.append(Paragraph("`bioeq init DATA` writes a study file for these data."))
    return document


def with_reasons(settings: Mapping[str, Any], reason: str = _ASK_FOR_REASON) -> dict[str, Any]:
    """Give a reason to each entry that needs one and has none."""
    return {
        key: [{**each, "reason": each.get("reason", reason)} for each in value]
        if key in NEED_A_REASON
        else value
        for key, value in settings.items()
    }


def _answers(doubt: Doubt) -> dict[str, dict[str, Any]]:
    answers = {"keep": with_reasons({"accepted": [{"finding": doubt.name}]})}
    if doubt.settings:
        answers["other"] = with_reasons(doubt.settings)
    return answers


def _as_toml(settings: Mapping[str, Any]) -> str:
    return _json_as_toml(json.dumps(settings))


@lru_cache(maxsize=256)  # A comparison words each doubt once for every ruleset.
def _json_as_toml(settings: str) -> str:
    import tomlkit

    return tomlkit.dumps(json.loads(settings)).strip()


def _in_one_line(key: str, value: Any) -> str:
    def pairs(table: Mapping[str, Any]) -> str:
        return ", ".join(
            f"{name} = {{ {pairs(item)} }}" if isinstance(item, Mapping) else _as_toml({name: item})
            for name, item in table.items()
        )

    if isinstance(value, Mapping):
        return f"[{key}] with {pairs(value)}"
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        more = f" (and {len(value) - 1} more)" if len(value) > 1 else ""
        return f"[[{key}]] with {pairs(value[0])}{more}"
    return pairs({key: value})


def _is_acted_on(doubt: Doubt, file: StudyFile) -> bool:
    """Say whether the other way would only declare or exclude what the study file does."""
    if doubt.code == "repeated-doses" and "dosing" in doubt.settings:
        return file.dosing.tau is not None
    return set(doubt.settings) == {"exclusions"} and all(
        any(made.covers(wanted) for made in file.exclusions)
        for wanted in doubt.settings["exclusions"]
    )
