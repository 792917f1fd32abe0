"""What a study's labels say of its design: which treatment is the reference, and the stages."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from .._base.problems import column_option, offering, option, saying, sentences
from .._base.wording import listing, quoted, suggestion
from .._rules.model.design import Layout
from .columns.roles import Columns, assign_columns
from .columns.vocabulary import simplified
from .proposals import USUAL_METRICS, advice_on_metrics, likely_roles
from .table import RawTable
from .values.cells import encode, period_number, read_labels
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
        pair = (option(key, hint="LABEL") for key in ("tests", "reading.reference"))
        return _advice(groups) + saying(" For one pair alone, give {} and {}.", *pair)
    several = offering("comparisons", "write [[comparisons]] in a study file")
    return one + saying(" For several references, {}.", several)


def advice_on_pair(layout: Layout, test: str) -> str | None:
    """Say which comparisons to write, if a test product belongs with another reference."""
    groups = _separate_groups(map(set, zip(*layout.sequences, strict=True)))
    if not groups or any({test, layout.reference} <= set(group) for group in groups):
        return None
    return _advice([sorted(group, key=lambda each: each == layout.reference) for group in groups])


def advice_on_order(found: Columns, layout: Layout) -> str:
    """Say why a study has only one sequence, if it has; and what to do if it is a crossover."""
    if len(layout.sequences) > 1:
        return ""
    if found.present("period", "sequence"):
        return " Every subject got the treatments in the same order, so this is no crossover."
    likely = likely_roles(found).get("period", [])
    return (
        " A file without periods is read as one sequence. If this is a crossover, add them, or "
        "name their column with "
        + column_option("period", found.table.header[likely[0]] if len(likely) == 1 else None)
        + sentences([".", advice_on_metrics(found, USUAL_METRICS)])
    )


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

    pairs = [{"test": test, "reference": group[-1]} for group in groups for test in group[:-1]]
    toml = (f"{{ test = {text(p['test'])}, reference = {text(p['reference'])} }}" for p in pairs)
    words = f"Write [[comparisons]] in a study file, such as: comparisons = [{', '.join(toml)}]"
    return (
        f"The treatments are given in separate periods ({'; '.join(map(listing, groups))}), so "
        "each group needs its own reference. "
        + offering("comparisons", words, pairs)
        + ". Check which is the test and which the reference: the data do not say."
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


def only_label(found: Columns, label: str = "") -> str:
    """Return the label of data that are one group. No other reference can be named for them."""
    if treatment_label(found.table.options.reference or label).casefold() != label.casefold():
        problem = " does not apply, since these data have no test and reference. Leave it out."
        raise found.table.error("invalid-option", option("reading.reference") + problem)
    return label


_ORDINALS = {"first": 1, "one": 1, "second": 2, "two": 2}


def stage_numbers(found: Columns) -> list[int]:
    """Return 1 or 2 for each code of the stage column. Any other label is refused."""
    column = found.role("stage")
    cells = read_labels(found.table, column, "stage")
    numbers: list[int] = []
    for label in encode(cells)[0]:
        number = stage_number(label)
        if number not in (1, 2) or number in numbers:
            problem = "is a second name for one stage" if number in numbers else "is not 1 or 2"
            raise found.table.error(
                "unclear-stage",
                f"the stage {quoted(label)} {problem}. A two-stage scheme must know which stage "
                "came first: write them as 1 and 2.",
                cells.index(label),
                column=column,
            )
        numbers.append(number)
    if numbers == [2]:
        raise found.table.error(
            "unclear-stage",
            "every row is of stage 2. Add stage 1's rows: the interim decision is made on them.",
            column=column,
        )
    return numbers


def stage_number(label: str) -> int | None:
    """Return 2 for `2`, `2.0`, `Stage 2`, `S2`, `2nd`, `II` and `second`."""
    if digits := re.findall(r"\d+(?:[.,]0+)?", label):
        return int(re.split("[.,]", digits[0])[0][:9]) if len(digits) == 1 else None
    words = re.findall(r"[^\W_]+", label.lower())
    numbers = {_ORDINALS.get(word) or period_number(word) for word in words} - {None}
    return numbers.pop() if len(numbers) == 1 else None


def with_periods_within_stages(table: RawTable) -> RawTable:
    """Count the periods from 1 in each stage, if the second stage's go on from the first's."""
    found = assign_columns(table)
    if any(len(found.roles.get(role, ())) != 1 for role in ("subject", "period", "stage")):
        return table
    numbers = {cell: period_number(cell) or 0 for cell in set(found.cells("period"))}
    labels, stage = encode([simplified(cell) for cell in found.cells("stage")])
    if len(labels) != 2 or not all(numbers.values()):
        return table
    period, subject = np.array([numbers[c] for c in found.cells("period")]), found.cells("subject")
    later = stage == stage[period.argmax()]
    last = int(period[~later].max())
    if period[later].min() <= last or period.max() > 2 * last:
        return table
    # A column Stage that changes within subjects is another name for the period.
    in_both = np.isin(np.array(subject)[later], np.array(subject)[~later]).any()
    if in_both and "stage" not in table.options.subjects_within:
        return table
    if stage_number(labels[stage[period.argmax()]]) == 1 and 2 in map(stage_number, labels):
        raise table.error(
            "unclear-stage",
            "stage 1 has later periods than stage 2. Check which stage came first, and correct "
            "the stages or the periods.",
            int(period.argmax()),
            column=found.role("stage"),
        )
    cells = list(map(str, np.where(later, period - last, period).tolist()))
    return table.rewriting(found.role("period"), cells).noting(
        "The periods are numbered on through both stages. Here they count from 1 in each, so "
        f"period {last + 1} is called period 1, also in a study file."
    )
