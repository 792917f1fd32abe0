"""The R script: the plan of the study, and then only the code that this plan needs."""

import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import attrs

from ...._analysis.view.findings import COMPARISON_LEFT_OUT
from ...._rules.judging import logic
from ...._rules.judging.assessment import Assessment, count_test_products
from ...._rules.judging.checks import StudyCheck
from ...._rules.judging.decision import numbered
from ...._rules.judging.declarations import defining_class
from ...._rules.judging.rule import Branch, Criterion, Rule, Setting
from ...._rules.model.component import Component
from ...._rules.model.nca_settings import NcaSettings
from ...._rules.two_stage.assessment import OnFirstStage, Stages
from .fragments import Library, own_file, plain_text
from .needs import Needs, called_functions, needed_lines
from .part import ProgramPart
from .r_code import Code, Function, as_r

_OWN_FILES = {
    "Non-compartmental analysis": ("nca", "steady_state", "windows", "spline", "bolus", "urine"),
    "From the values to the verdict": ("judging", "stages"),
    "Printing": ("printing",),
}
# The plan holds these settings in other ways.
_NOT_FOR_NCA = ("lambda_z_ranges", "partial_areas", "cmax_windows", "parameters", "route")
_NO_CRITERION = 'not_evaluable("no criterion applies")'
_PARAMETERS = {
    "estimator": "comparison",
    "limit function": "swr",
    "criterion": "case",
    "alpha adjuster": "context",
    "check": "study",
    "two-stage scheme": "first",
}


def r_script(parts: Sequence[ProgramPart], title: str, needs: Needs) -> tuple[str, list[str]]:
    """Return the script, and what it does not cover."""
    own = {
        heading: "\n".join(own_file(f"r/{name}.R") for name in names)
        for heading, names in _OWN_FILES.items()
    }
    plan = _Plan(Library(".R", "\n".join(own.values())))
    described = [plan.of_part(part) for part in parts]
    rules = [f"{name} <- {rule}\n" for rule, name in plan.rules.items()]
    methods = [needed_lines(text, needs).strip() + "\n" for text in plan.library.texts]
    own = {heading: needed_lines(text, needs) for heading, text in own.items()}
    code = called_functions(own, "\n".join([as_r(described), *rules, *methods]))
    # The plan shows no setting that the code would ignore.
    read = set(re.findall(r"nca\$(\w+)", "".join(chain(methods, *code.values()))))
    for each in (each for each in described if "nca" in each):
        each["nca"] = {key: value for key, value in each["nca"].items() if key in read}
    listed = as_r(described, used=len("parts <- "))
    sections = {
        "The plan": [f"TITLE <- {as_r(title)}\n", *rules, f"parts <- {listed}\n"],
        "The methods that the ruleset names": methods,
        **code,
    }
    gaps = plan.library.gaps
    named = "".join(f"# NOT COVERED: {plain_text(each)}.\n" for each in gaps)
    texts = [f"# {plain_text(title)}\n{own_file('r/opening.R')}{named}"]
    for heading, definitions in sections.items():
        texts += [f"\n# ---- {heading} ----\n", *definitions] if definitions else []
    return "\n".join(texts), gaps


@attrs.define
class _Plan:
    """Turns what was planned into R values. `rules` has each distinct rule's name, by its code."""

    library: Library
    rules: dict[str, str] = attrs.Factory(dict)

    def of_part(self, part: ProgramPart) -> dict[str, Any]:
        analysis, study = part.analysis, part.analysis.study
        absent = (f.metric for f in analysis.findings if f.code == "required-metric-absent")
        plan = {
            "name": study.part.scope,
            "periods_file": f"periods{part.mark}.csv",
            "reference": study.reference,
            "sequences": dict(zip(study.sequences, study.layout.sequences, strict=True)),
            "test_products": count_test_products(analysis.assessments[0]),
            "covariates": tuple(part.covariates),
            "factors": tuple(name for name, is_factor in part.covariates.items() if is_factor),
            **(self._nca(part, part.nca) if part.nca else {}),
            "checks_of_data": self._checks(part, "screen"),
            "analyses": [self._analysis(part, each) for each in analysis.assessments],
            "checks_of_results": self._checks(part, "run"),
            "required_but_absent": tuple(absent),
            "also_needs": tuple(Code(f'"{each}"') for each in self._other_causes(part)),
        }
        return _given(plan)

    def _nca(self, part: ProgramPart, nca: NcaSettings) -> dict[str, Any]:
        settings = attrs.asdict(nca, filter=lambda key, _: key.name not in _NOT_FOR_NCA)
        settings |= {"specimen": nca.specimen or "plasma", "checks_predose": part.has_predose}
        known = _formulas(nca)
        for name in (name for name in part.metrics if name not in known):
            self.library.gap(f"the metric {name}")
        return {
            "samples_file": f"samples{part.mark}.csv",
            "engine_file": f"engine-metrics{part.mark}.csv",
            "nca": _given(settings),
            "formulas": {m: Code(f"function(p) {known[m]}") for m in part.metrics if m in known},
        }

    def _checks(self, part: ProgramPart, step: str) -> dict[str, Any]:
        """Return the checks that can exclude or block at this step."""
        if part.prepared.is_doubted:
            gap = self.library.gap("the checks of a study whose kind is in doubt")
            return {"all": Code(f'function(study) not_covered("{gap}")')}
        every = {k: v.component for k, v in part.analysis.ruleset.contents.checks.items()}
        return {
            name: self._function("check", check)
            for name, check in every.items()
            if not check.only_warns and part.prepared.serves(check)
            if defining_class(check, step) is not StudyCheck
        }

    def _other_causes(self, part: ProgramPart) -> Iterator[str]:
        """Yield each cause for which the engine withholds a verdict, and the script cannot."""
        checks = part.analysis.ruleset.contents.checks.values()
        repeated = {"not-evaluable", *(each.component.name for each in checks)}
        causes = (
            each.code
            for each in part.analysis.findings
            if each.severity == "block" or each.code == COMPARISON_LEFT_OUT
        )
        for code in dict.fromkeys(code for code in causes if code not in repeated):
            yield self.library.gap(f"the finding {code} that withholds the verdict")

    def _analysis(self, part: ProgramPart, assessment: Assessment) -> dict[str, Any]:
        result, estimator = assessment.result, assessment.rule.branches[0].estimator.component
        stages = estimator.stages if isinstance(estimator, OnFirstStage) else None
        rule = self._staged(stages) if stages else self._rule(assessment.rule)
        code = as_r(rule, used=len("rule_1 <- "))
        return _given(
            {
                "metric": result.metric,
                "test": result.test,
                "required": result.required,
                "divide_by": tuple(part.divisors(result.metric)),
                "rule": Code(self.rules.setdefault(code, f"rule_{len(self.rules) + 1}")),
            }
        )

    def _rule(self, rule: Rule) -> dict[str, Any]:
        plan = {"alpha": self._function("alpha adjuster", rule.alpha.component)}
        if source := rule.variance_estimator:
            plan["variances"] = self._function("estimator", source.component.for_variances())
        elif len(rule.branches) > 1:
            first = rule.branches[0].estimator.component
            plan["switch_on"] = self._function("estimator", first.for_variances())
        branches = [self._branch(each) for each in rule.for_subjects(1).branches]
        return plan | self._by_size(rule, "alpha") | {"branches": branches}

    def _by_size(self, rule: Rule, step: str) -> dict[str, Code]:
        """Replace a step that every verdict needs, if the criteria depend on the study's size."""
        if not any(each.min_n or each.max_n for each in rule.conditions()):
            return {}
        gap = self.library.gap("criteria that depend on the number of subjects")
        return {step: Code(f'function(...) not_covered("{gap}")')}

    def _staged(self, stages: Stages) -> dict[str, Any]:
        staged = stages.staged
        alone = staged.estimator.with_factor("stage", False) or staged.estimator
        (branch,) = staged.rule.for_subjects(1).branches
        criteria = tuple(attrs.evolve(each, estimator=None) for each in branch.criteria)
        branch = attrs.evolve(branch, estimator=Setting(alone), criteria=criteria)
        return {
            "scheme": self._function("two-stage scheme", staged.scheme),
            "level": staged.level,
            "sized_for": tuple(round(math.exp(each), 12) for each in stages.model.log_limits),
            "has_stage_2": stages.second is not None,
            "stage_term": stages.model.stage_term,
            "both_stages": self._function("estimator", stages.pooled_estimator()),
            "branches": [self._branch(branch)],
        } | self._by_size(staged.rule, "scheme")

    def _branch(self, branch: Branch) -> dict[str, Any]:
        plan: dict[str, Any] = {}
        if switch := branch.switch:
            sign = ">=" if switch.inclusive else ">"
            plan["applies"] = Code(f"function(swr) swr {sign} {float(switch.swr)}")
        passes = _combination(branch.tree()) if branch.criteria else _NO_CRITERION
        labels = numbered([each.name for each in branch.criteria])
        return plan | {
            "estimator": self._function("estimator", branch.estimator.component),
            "limits": self._function("limit function", branch.limits.component),
            "criteria": dict(zip(labels, map(self._criterion, branch.criteria), strict=True)),
            "passes": Code(f"function(met) {passes}"),
        }

    def _criterion(self, criterion: Criterion) -> dict[str, Any]:
        plan = {"judge": self._function("criterion", criterion.rule.component)}
        if criterion.estimator:
            plan["estimator"] = self._function("estimator", criterion.estimator.component)
        if criterion.limits:
            plan["limits"] = self._function("limit function", criterion.limits.component)
        return plan

    def _function(self, kind: str, component: Component) -> Function | Code:
        call, parameter = self.library.call(kind, component), _PARAMETERS[kind]
        if isinstance(call, str):
            return Code(f'function({parameter}) not_covered("{call}")')
        return Function(parameter, call)


def _given(plan: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in plan.items() if value not in (None, "", (), {})}


def _combination(node: logic.Node | int) -> str:
    if isinstance(node, int):
        return f"met[{node + 1}]"
    return f"{node.group.kind}({', '.join(map(_combination, node.members))})"


def _formulas(nca: NcaSettings) -> dict[str, str]:
    """Return each metric that the script can derive, as an expression in the profile `p`."""
    known: dict[str, str] = tomllib.loads(own_file("r/metrics.toml"))
    for area in nca.partial_areas:
        end = f"max(auct_end(p), {area.start})" if area.end is None else area.end
        known[area.name] = f"area_to(p, {end}) - area_to(p, {area.start})"
    for window in nca.cmax_windows:
        among = f"in_window(p, {window.start}, {window.end or 'Inf'})"
        known[window.name()] = f"peak(p, {among})"
        known[window.name("tmax")] = f"peak_time(p, {among})"
    return known
