"""The SAS program: the models and the criteria that decided. Nobody has run it."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from ...._rules.judging.assessment import Assessment, branch_taken
from ...._rules.judging.declarations import defining_class
from ...._rules.judging.estimators import Estimator
from ...._rules.judging.stages import TwoStageScheme
from ...._rules.model.component import Component
from ...._rules.two_stage.assessment import OnBothStages, OnFirstStage
from . import engine_results
from .fragments import Library, own_file, plain_text
from .needs import Needs, needed_lines
from .part import ProgramPart

_TEXT_COLUMNS = ("metric", "subject", "sequence", "treatment", "group", "stage", "plan")


class _NotCoveredError(Exception):
    """Its text names the gap."""


def sas_program(parts: Sequence[ProgramPart], title: str, needs: Needs) -> tuple[str, list[str]]:
    """Return the program, and what it does not cover."""
    library = Library(".sas", common := own_file("common.sas"))
    steps = [step for n, part in enumerate(parts, 1) for step in _of_part(library, part, n)]
    remarks = [f"Study: {title}.", *(f"NOT COVERED: {each}." for each in library.gaps)]
    lines = [textwrap.fill(plain_text(each), 88) for each in remarks]
    opening = own_file("opening.sas") + textwrap.indent("\n".join(["", *lines]), "   ") + " */\n"
    folder = "%let folder = .; /* The folder that holds this program and its data. */\n"
    macros = filter(None, (needed_lines(text, needs) for text in library.texts))
    return "\n".join([opening, folder, common, *macros, *steps]), library.gaps


def _of_part(library: Library, part: ProgramPart, number: int) -> Iterator[str]:
    columns = engine_results.metrics(part)
    fields = (
        f"{name} :${max(1, *(len(str(c)) for c in cells))}." if name in _TEXT_COLUMNS else name
        for name, cells in columns.items()
    )
    factors = [name for name, is_factor in part.covariates.items() if is_factor]
    numbers = [name for name in part.covariates if name not in factors]
    listed = textwrap.fill(f"input {' '.join(fields)};", 88, subsequent_indent=" " * 8)
    yield (
        f"data part{number};\n"
        f'  infile "&folder/engine-metrics{part.mark}.csv" dsd firstobs=2 truncover;\n'
        f"  {listed}\nrun;\n"
        f"%let covariate_numbers = {' '.join(numbers)};\n"
    )
    for each in part.analysis.assessments:
        result = each.result
        name = ", ".join(filter(None, [result.scope, f"{result.metric} of {result.test}"]))
        try:
            lines = list(_of_result(library, each, f"part{number}", factors))
        except _NotCoveredError as gap:
            lines = [f"/* NOT COVERED: {gap}. */"]
        yield "\n".join([f'title "{plain_text(name)}";', *lines, ""])


def _of_result(
    library: Library, assessment: Assessment, data: str, factors: list[str]
) -> Iterator[str]:
    result, rule = assessment.result, assessment.rule
    if assessment.estimate is None:
        raise _NotCoveredError(library.gap("a result that is not evaluable"))
    branch = branch_taken(assessment)
    main, rows, more = _in_stages(library, branch.estimator.component)
    labels = {"metric": result.metric, "test": result.test, "reference": result.reference}
    chosen = ", ".join(f"{key}={_literal(label)}" for key, label in labels.items())
    yield f"%let covariate_factors = {' '.join([*factors, *more])};"
    yield f"%select_values(from={data}, {chosen}{rows})"
    options = f"alpha={result.alpha:.8g}"
    if source := rule.variance_estimator:
        yield f"%reset()\n{_macro(library, 'estimator', source.component.for_variances())}"
        yield "data rule_variances;\n  set variances;\nrun;"
        options += ", variances=rule_variances"
    fitted = None
    for criterion in branch.criteria:
        estimator = criterion.estimator.component if criterion.estimator else main
        if estimator != fitted:
            yield f"%reset()\n{_macro(library, 'estimator', fitted := estimator)}"
        limits = (criterion.limits or branch.limits).component
        yield (
            f"data criterion;\n  %interval({options})\n"
            f"  {_macro(library, 'criterion', criterion.rule.component)}\n"
            f"  return;\nlimits:\n  {_macro(library, 'limit function', limits)}\n  return;\nrun;\n"
            f'title2 "Criterion: {plain_text(criterion.name)}";\n'
            "proc print data=criterion noobs;\nrun;\ntitle2;"
        )


def _in_stages(library: Library, estimator: Estimator) -> tuple[Estimator, str, list[str]]:
    """Return the estimator behind one of two stages, the option for its rows, and more factors."""
    if not isinstance(estimator, OnFirstStage):
        return estimator, "", []
    stages, own = estimator.stages, estimator.stages.staged.estimator
    library.gap("the decision after stage 1")
    if not isinstance(estimator, OnBothStages):
        return own.with_factor("stage", False) or own, ", where=%str(stage = '1')", []
    if defining_class(stages.staged.scheme, "final") is not TwoStageScheme:
        raise _NotCoveredError(library.gap(f"the final test of {stages.staged.scheme.name}"))
    return stages.pooled_estimator(), "", ["stage"] if stages.model.stage_term else []


def _macro(library: Library, kind: str, component: Component) -> str:
    if isinstance(call := library.call(kind, component), str):
        raise _NotCoveredError(call)
    arguments = (f"{key}={_literal(value)}" for key, value in call.arguments.items())
    return f"%{call.function}({', '.join(arguments)})"


def _literal(value: Any) -> str:
    if isinstance(value, list | dict):
        return " ".join(map(_literal, value.values() if isinstance(value, dict) else value))
    if not isinstance(value, str):
        return str(int(value) if isinstance(value, bool) else value)
    text = plain_text(value)
    # A bracket without its partner would end the macro's call.
    masked = text.replace("(", "%(").replace(")", "%)")
    return f"%str({masked})" if re.search("[()=]", text) else text
