"""What the values of a column with an unknown header suggest. It is offered, and never adopted."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

from .._base.problems import column_option, together
from .._base.wording import listing, quoted
from .._rules.model.metrics import quantity_of
from .columns.headers import read_header
from .columns.roles import Columns
from .columns.vocabulary import folded
from .values.cells import is_missing, period_number
from .values.numerals import looks_numeric

# Reading knows no ruleset. The analysis names any other metric that its ruleset lacks.
USUAL_METRICS = ("AUCt", "Cmax")
# A study's first rows show what its columns are.
_ROWS = 5_000
_MOST = 0.6
_MOST_LEVELS, _FEWEST_SUBJECTS, _FEWEST_SAMPLES = 8, 4, 4
_MEASURE = re.compile(r"-.*|0+|\d*[.,]\d*[1-9].*|0*[.,]0+")
_DIVIDERS = re.compile(r"[\s\-/|,_>]+")


def unknown_columns(found: Columns) -> dict[int, Sequence[str]]:
    """Return the first cells of each column that is neither a role nor a known metric."""
    named = [*found.roles.values(), *(found.metrics[name] for name in found.known_metrics())]
    taken = {index for indices in named for index in indices}
    fields = enumerate(found.table.fields)
    return {at: f.cells[:_ROWS] for at, f in fields if f.header and at not in taken}


def likely_roles(found: Columns, besides: Collection[int] = ()) -> dict[str, list[int]]:
    """Return the columns that could play each absent role. Only one alone is a proposal."""
    free = {at: cells for at, cells in unknown_columns(found).items() if at not in besides}
    known = {role: found.table.fields[at[0]].cells[:_ROWS] for role, at in found.roles.items()}
    likely: dict[str, list[int]] = {}

    def offer(role: str, fits: Callable[[Sequence[str]], bool]) -> None:
        if role not in known and (columns := [at for at, cells in free.items() if fits(cells)]):
            likely[role] = columns
            if len(columns) == 1:
                known[role] = free.pop(columns[0])

    likeliest = _likeliest_subjects(list(free.values()))
    offer("subject", lambda cells: cells is likeliest)
    if "subject" not in known:
        return likely
    subjects = known["subject"]

    def is_of_periods(cells: Sequence[str]) -> bool:
        return _is_factor(cells) and _count(subjects, cells) > (1 + _MOST) * _count(subjects)

    def is_period(cells: Sequence[str]) -> bool:
        given = known.get("treatment")
        fits = given is None or (is_of_periods(given) and _holds_for(given, subjects, cells))
        return fits and is_of_periods(cells) and _counts_from_one(cells)

    def is_treatment(cells: Sequence[str]) -> bool:
        return is_of_periods(cells) and _holds_for(cells, subjects, known.get("period", cells))

    offer("sequence", lambda cells: _spells_sequences(cells) and not is_of_periods(cells))
    # Periods and treatments may both be 1 and 2, and then no value tells which is which.
    offer("treatment", lambda cells: is_treatment(cells) and not _counts_from_one(cells))
    offer("period", is_period)
    offer("treatment", is_treatment)
    if not ({"period", "treatment"} & {*known, *likely}):
        offer("treatment", _is_factor)
    within = [known[role] for role in ("period", "treatment") if role in known]
    within += [free[at] for at in likely.get("period", ()) if at in free]
    if len(subjects) >= _FEWEST_SAMPLES * _count(subjects, *within):
        offer("time", lambda cells: "nominal_time" not in known and _rises(cells))
        offer("concentration", lambda cells: "value" not in known and _is_result(cells))
    return likely


def _count(*columns: Sequence[str]) -> int:
    return len(set(zip(*columns, strict=True)))


def _holds_for(cells: Sequence[str], *keys: Sequence[str]) -> bool:
    """Say whether a column has one value in each group of rows with the same keys."""
    return _count(cells, *keys) == _count(*keys)


def _is_result(cells: Sequence[str]) -> bool:
    return _is_measured(cells) and not _rises(cells)


def _likeliest_subjects(columns: Sequence[Sequence[str]]) -> Sequence[str] | None:
    """Return the labels that divide the rows into most groups of one size; or else name each."""
    repeated, single = [], []
    for cells in columns:
        sizes = Counter(cells)
        if len(sizes) < _FEWEST_SUBJECTS or any(map(_MEASURE.fullmatch, sizes)):
            continue
        size, groups = Counter(sizes.values()).most_common(1)[0]
        if size > 1 and groups >= _MOST * len(sizes) and not _spells_sequences(cells):
            repeated.append(cells)
        elif len(sizes) == len(cells):
            single.append(cells)
    return max(repeated, key=lambda cells: len(set(cells)), default=next(iter(single), None))


def _is_factor(cells: Sequence[str]) -> bool:
    levels = set(cells)
    return 1 < len(levels) <= _MOST_LEVELS and not any(map(is_missing, levels))


def _counts_from_one(cells: Sequence[str]) -> bool:
    numbers = set(map(period_number, set(cells)))
    return numbers == set(range(1, len(numbers) + 1))


def _spells_sequences(cells: Sequence[str]) -> bool:
    """Say whether the labels are orders of the same few letters, as `AB` and `BA` are."""
    labels = {_DIVIDERS.sub("", cell) for cell in set(cells)}
    letters = {frozenset(label) for label in labels if len(set(label)) > 1}
    return len(labels) > 1 and len(letters) == 1 and all(map(str.isalpha, labels))


def _rises(cells: Sequence[str]) -> bool:
    """Say whether numbers rise from row to row and start again, as sampling times do."""
    texts = (cell.replace(",", ".") for cell in cells)
    times = [float(text) for text in texts if re.fullmatch(r"-?\d*\.?\d+", text, re.ASCII)]
    steps = [later > earlier for earlier, later in pairwise(times)]
    return len(set(times)) >= _FEWEST_SAMPLES and 0.7 * len(cells) < sum(steps) < len(steps)


def _is_measured(cells: Sequence[str]) -> bool:
    """Say whether a column holds many different numbers, and does not only count its rows."""
    numbers = set(filter(looks_numeric, set(cells)))
    is_counter = all(map(str.isdigit, cells)) and _counts_from_one(cells)
    return len(numbers) >= max(_FEWEST_SAMPLES, len(cells) / 10) and not is_counter


def measured_columns(found: Columns, besides: Collection[int] = ()) -> list[str]:
    """Return the unknown headers whose values could be those of a metric."""
    return [
        found.table.header[at]
        for at, cells in unknown_columns(found).items()
        if at not in besides and _is_measured(cells) and 2 * len(set(cells)) > len(cells)
    ]


def likely_metrics(metrics: Sequence[str], headers: Sequence[str]) -> dict[str, str]:
    """Return for each metric the one header that resembles it, as `AUC` does any area."""
    likely: dict[str, str] = {}
    for metric in metrics:
        stem = "auc" if quantity_of(metric) == "area" else folded(metric)
        alike = [header for header in headers if stem in folded(header)]
        alike = [header for header in alike if not read_header(header).log] or alike
        if len(alike) == 1 and "*" not in metric and alike[0] not in likely.values():
            likely[metric] = alike[0]
    return likely


def advice_on_metrics(found: Columns, metrics: Sequence[str]) -> str:
    """Say which columns could hold these metrics, and how to name them. Empty if none could."""
    metrics = [name for name in metrics if not found.find_metric(name)]
    if found.present("time", "nominal_time") and found.present("concentration", "value"):
        return ""
    if not (headers := measured_columns(found)):
        return ""
    if likely := likely_metrics(metrics, headers):
        claims = listing(f"{quoted(header)} is {metric}" for metric, header in likely.items())
        return f"If {claims}, give " + together(map(column_option, likely, likely.values())) + "."
    if not (metrics := [name for name in metrics if "*" not in name]):
        return ""
    if len(headers) > 1:
        ways = "as in " + column_option(metrics[-1])
    else:
        ways = "with " + column_option(metrics[0], headers[0])
        for name in metrics[1:]:
            ways += " or " + column_option(name, headers[0])
    return f"If {listing(map(quoted, headers), last='or')} holds a metric, say which, " + ways + "."
