"""The names of a workbook's sheets, to choose from."""

from .reading import XLS_SIGNATURE, ZIP_SIGNATURE, open_workbook


def sheet_names(content: bytes) -> dict[str, bool]:
    """Say of each sheet that is not empty whether it is hidden. A damaged file has none."""
    if not content.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
        return {}
    try:
        return {each.name: each.hidden for each in open_workbook(content).sheets() if each.rows}
    except Exception:  # Reading the study says what is wrong with the file.
        return {}
