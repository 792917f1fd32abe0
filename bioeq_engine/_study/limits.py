"""Sizes far above any real study. Beyond them the input is something else, and is refused."""

MOST_FILE_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 400_000_000
MOST_ROW_BYTES = 10_000_000
MOST_ROWS = 5_000_000
MOST_SHEET_ROWS = 1_048_576
MOST_COLUMNS = 2_000
MOST_CELLS = 40_000_000
# A workbook's cells can only be counted as they are read, and this many take up to 2 GB.
MOST_WORKBOOK_CELLS = 10_000_000
MOST_ROWS_ABOVE_HEADER = 100
MOST_TREATMENTS = 26
MOST_PERIODS = 52
MOST_SAMPLES_IN_PROFILE = 5_000
HIGHEST_CONCENTRATION = 1e30

_REMEDY = "Keep only the table of one study."
ROW_TOO_LONG = f"a row is over the limit of {MOST_ROW_BYTES // 10**6} MB. {_REMEDY}"
SHEET_TOO_LONG = f"over the limit of {MOST_SHEET_ROWS:,} rows. {_REMEDY}"
TOO_MANY_CELLS = f"over the limit of {MOST_CELLS:,} cells. {_REMEDY}"
WORKBOOK_TOO_FULL = f"over the limit of {MOST_WORKBOOK_CELLS:,} cells. Save the table as CSV."


def too_large(rows: int, columns: int) -> str | None:
    """Say why a table of this size is refused, if it is."""
    sizes = [
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ]
    for size, most, noun in sizes:
        if size > most:
            return f"over the limit of {most:,} {noun}. {_REMEDY}"
    return None
