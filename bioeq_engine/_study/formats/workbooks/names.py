"""The names of a workbook's sheets, to choose from."""

from .reading import XLS_SIGNATURE, ZIP_SIGNATURE, open_workbook


def sheet_names(content: bytes) -> list[str]:
    """Return the sheets that are not empty. Any other file, or a damaged one, has none."""
    if not content.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
        return []
    try:
        return [sheet.name for sheet in open_workbook(content).sheets() if sheet.rows]
    except Exception:  # Reading the study says what is wrong with the file.
        return []
