"""Reading a study as a saved result says that it was read."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import StudyError
from .._study.file.parsing import check_reading
from .._study.file.source import StudySource, is_study_file, open_source
from .._study.options import ReadOptions
from .._study.reading import Data
from .._wording import quoted

# The keys of a study file that a command's options can set. A saved result can add no other,
# so it cannot bring an exclusion that the study file lacks.
_FROM_OPTIONS = ("reading", "dosing")


def source_as_saved(given: Mapping[str, Any], data: Data, name: str) -> StudySource:
    """Open the study with the options in `given`, the provenance of the input of result `name`."""
    settings = _settings(given, name)
    if "study_file" not in given:
        reading = {key: given[key] for key in ReadOptions.__annotations__ if key in given}
        return open_source(data, reading).changed(settings)
    if not is_study_file(data):
        raise StudyError(f"{name}: this result came from a study file. Give that, not its data.")
    return open_source(data, {}).changed(settings)


def checksums(saved: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Yield the name, the saved and the present SHA-256 of the study file and its files."""
    if "study_file" in saved:
        yield "the study file", saved["study_file"]["sha256"], now["study_file"]["sha256"]
        for old, new in zip(saved["files"], now["files"], strict=False):
            yield new["name"], old["sha256"], new["sha256"]


def _settings(given: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    settings = given.get("settings", {})
    for key, table in settings.items():
        if key not in _FROM_OPTIONS or not isinstance(table, Mapping):
            raise StudyError(
                f"{name}: no option gives the setting {quoted(key)}. Give the unchanged result."
            )
    check_reading(settings.get("reading", {}), name)
    return dict(settings)
