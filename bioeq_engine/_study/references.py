"""Which treatment is the reference, and advice if one reference cannot serve them all."""

from collections.abc import Iterable, Sequence

from .._base.problems import offering, option
from .._base.wording import listing, quoted, suggestion
from .._rules.model.design import Layout
from .columns.roles import Columns
from .values.labels import treatment_label


def _advice_on_reference(found: Columns, treatments: Sequence[str]) -> str:
    """Say how to name the reference, or the pairs if one reference may not serve them all."""
    one = "Say which is the reference with " + option("reading.reference", hint="LABEL") + "."
    if len(treatments) == 2:
        return one
    given: dict[str, set[str]] = {}
    if "period" in found.roles:
        for period, treatment in zip(found.cells("period"), found.cells("treatment"), strict=True):
            given.setdefault(period, set()).add(treatment)
    if groups := _separate_groups(given.values()):
        return (
            f"{_advice(groups)} For one pair alone, give "
            + option("tests", hint="LABEL")
            + " and "
            + option("reading.reference", hint="LABEL")
            + "."
        )
    return one + " For several references, write [[comparisons]] in a study file."


def advice_on_pair(layout: Layout, test: str) -> str | None:
    """Say which comparisons to write, if a test product belongs with another reference."""
    groups = _separate_groups(map(set, zip(*layout.sequences, strict=True)))
    if not groups or any({test, layout.reference} <= set(group) for group in groups):
        return None
    return _advice([sorted(group, key=lambda each: each == layout.reference) for group in groups])


def _separate_groups(by_period: Iterable[set[str]]) -> list[list[str]]:
    """Return the groups of treatments that share no period, if each has a pair to compare."""
    groups: list[set[str]] = []
    for own in by_period:
        joined = own.union(*(group for group in groups if group & own))
        groups = [*(group for group in groups if not group & own), joined]
    are_separate = len(groups) > 1 and all(len(group) > 1 for group in groups)
    return sorted(map(sorted, groups)) if are_separate else []


def _advice(groups: Sequence[Sequence[str]]) -> str:
    """Propose comparisons, in which the last treatment of each group is the reference."""
    import tomlkit

    def text(label: str) -> str:
        return tomlkit.string(label).as_string()

    pairs = (
        f"{{ test = {text(test)}, reference = {text(group[-1])} }}"
        for group in groups
        for test in group[:-1]
    )
    return (
        f"The treatments are given in separate periods ({'; '.join(map(listing, groups))}), so "
        "each group needs its own reference. Write [[comparisons]] in a study file, such as: "
        f"comparisons = [{', '.join(pairs)}]. Check which is the test and which the reference: "
        "the data do not say."
    )


def choose_reference(found: Columns, treatments: tuple[str, ...]) -> str:
    chosen = found.table.options.reference
    if chosen is None and "R" not in treatments:
        chosen = found.table.origin.references.get(found.table.header[found.role("treatment")])
    wanted = "R" if chosen is None else treatment_label(chosen)
    matching = [label for label in treatments if label.casefold() == wanted.casefold()]
    labels = listing(map(quoted, treatments))
    if len(treatments) < 2:
        problem = (
            f"a study needs at least 2 treatments, and this column holds {labels}. Check that it "
            "is the right column and complete."
        )
    elif matching:
        return matching[0]
    elif chosen is None:
        advice = _advice_on_reference(found, treatments)
        problem = f"none of the treatments {labels} is labelled R. " + advice
    else:
        problem = f"the reference {quoted(chosen)} is not there. {suggestion(chosen, treatments)}"
        problem += offering("reading.reference")
    raise found.table.error("no-reference", problem, column=found.role("treatment"))
