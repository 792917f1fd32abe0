"""The checklist as a table, and the report's chapters on profiles and compositions."""

from collections.abc import Iterator, Sequence
from functools import partial

import attrs

from bioeq_engine.plugin import Assessment, Block, Case, Dataset, JudgedPart, Plot, Section, Table

from ..common.rows import split_by
from ..common.wording import with_commas
from ..dissolution import figures, tables
from ..dissolution.profiles import product_in
from .dossier import COAT, Amounts, Dossier, Ingredient, amounts_of, by_strength, core_weight
from .media import Compared, as_products
from .profiles import OfProfiles

_ONLY_A_CHECKLIST = "This is a checklist. Only the agency can grant a waiver."


def checklists(parts: Sequence[JudgedPart]) -> Iterator[Table]:
    for result in (each.result for part in parts for each in part.assessments):
        rows = []
        for each in result.criteria:
            basis = "declared" if each.figures.get("declared") else "computed"
            status = "met" if each.passed else "not declared" if each.pending else "NOT MET"
            why, *more = each.explanation.removeprefix(f"{basis}: ").split("; ")
            rows.append((each.label or each.name, status, "" if each.pending else basis, why))
            rows += [("", "", "", words) for words in more]
        pair = tables.pair_name(result) if result.test != result.reference else ""
        name = with_commas(pair, result.scope)
        if rows:
            last = f"Why, for {result.scope}" if result.scope else "Why"
            header = (pair or "Item", "Status", "Basis", last)
            caption = f"The checklist for {name}" if name else "The checklist"
            yield Table(rows, header, caption=caption, note=_ONLY_A_CHECKLIST)


def compared_in(assessment: Assessment) -> Iterator[tuple[str, Compared]]:
    """Yield each comparison of profiles that the checklist made, with words that name it."""
    branch, comparison = assessment.rule.branches[0], assessment.comparison
    if (estimate := assessment.estimate) is None or assessment.result.alpha is None:
        return
    for criterion in branch.criteria:
        if isinstance(item := criterion.rule.component, OfProfiles):
            limits = (criterion.limits or branch.limits).component
            case = Case(estimate, limits, assessment.result.alpha, comparison)
            for series, found in item.compared(comparison, case).items():
                for each in found:
                    if each.judged:
                        yield with_commas(series, each.where), each.judged


def chapters(part: JudgedPart) -> Iterator[Block]:
    dossier = Dossier(part.data, part.settings)
    if table := dossier.composition:
        yield Section("Composition")
        yield _composition(dossier, table)
    if dossier.profiles:
        yield Section("Dissolution profiles")
        for medium, rows in split_by(part.data, "medium").items():
            own = as_products(dossier, rows)
            products = {name: product_in(own, name) for name in split_by(own, "treatment")}
            caption = (
                f"{medium or 'The profiles'}: means with one SD, and each unit as a thin line."
            )
            yield Plot(
                f"profiles-{medium}", caption, partial(figures.draw_profiles, products, None)
            )
        for where, judged in (own for each in part.assessments for own in compared_in(each)):
            by_time = tables.by_time(judged)
            yield attrs.evolve(by_time, caption=with_commas(where, by_time.caption))


def _composition(dossier: Dossier, table: Dataset) -> Table:
    """Set the formulations side by side."""
    columns: dict[str, Amounts] = {}
    for product, own in split_by(table, "treatment").items():
        for strength, formulation in by_strength(own):
            name = f"{product} {dossier.label(strength) if strength else ''}".strip()
            columns[name] = amounts_of(formulation)
    every = {each for amounts in columns.values() for each in amounts}
    rows = [
        (each.name, each.role, *(_cell(own, each) for own in columns.values()))
        for each in sorted(every, key=lambda each: (each.role in COAT, each.role, each.name))
    ]
    rows.append(("Core", "", *(f"{core_weight(own):.6g}" for own in columns.values())))
    return Table(
        rows,
        ("Ingredient", "Role", *columns),
        caption="The amounts in mg, with their shares of the core",
        text_columns=(0, 1),
    )


def _cell(amounts: Amounts, each: Ingredient) -> str:
    if (mg := amounts.get(each)) is None:
        return ""
    return f"{mg:g}" if each.role in COAT else f"{mg:g} ({mg / core_weight(amounts):.2%})"
