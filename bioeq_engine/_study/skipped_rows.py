"""The rows of a file that were not read as data, in words."""

from .._wording import name_items
from .table import FileOrigin


def skipped_sentences(origin: FileOrigin) -> list[str]:
    by_reason: dict[str, list[int]] = {}
    for row, why in origin.skipped:
        by_reason.setdefault(why, []).append(row)
    skipped = [f"{name_items('row', rows, most=6)} ({why})" for why, rows in by_reason.items()]
    return [f"Not read as data: {'; '.join(skipped)}."] if skipped else []
