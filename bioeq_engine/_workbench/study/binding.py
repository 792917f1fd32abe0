"""The edits that speak of particular data, and which data those are."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..inspection.tables import MOST_FILE_BYTES
from .fields import Keys, value_at, with_value

LEFT_OUT = ("reading", "leave_out")
_BOUND: tuple[Keys, ...] = (
    *([key] for key in ("exclusions", "lambda_z_ranges", "accepted", "dropouts", "deviations")),
    LEFT_OUT,
)

# Each file of data, with its checksum and the sheets that are read.
DataFiles: TypeAlias = list[dict[str, Any]]


class Stamp(NamedTuple):
    """What changes whenever a file does."""

    path: Path
    size: int = -1
    modified: int = 0
    inode: int = 0


def stamp(path: Path) -> Stamp:
    with suppress(OSError, ValueError):
        found = path.stat()
        return Stamp(path, found.st_size, found.st_mtime_ns, found.st_ino)
    return Stamp(path)


@lru_cache(maxsize=256)
def file_checksum(file: Stamp) -> str | None:
    with suppress(OSError, ValueError):
        if file.path.is_file() and file.size <= MOST_FILE_BYTES:
            with file.path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def as_list(value: Any) -> list[Any]:
    """Return a key's items. A study file may write a single one without brackets."""
    return value if isinstance(value, list) else [] if value is None else [value]


def data_entries(keys: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        each if isinstance(each, dict) else {"file": each} for each in as_list(keys.get("data"))
    ]


def data_files(keys: Mapping[str, Any], folder: Path, allowed: Sequence[str] | None) -> DataFiles:
    """Describe the data that these keys name. Only `allowed` names are opened; None means all."""

    def described() -> Iterator[dict[str, Any]]:
        for entry in data_entries(keys):
            name = str(entry.get("file"))
            may_open = allowed is None or name in allowed
            sheets = as_list(entry.get("sheet", value_at(keys, ["reading", "sheet"])))
            checksum = file_checksum(stamp(folder / name)) if may_open else None
            yield {"file": name, "sha256": checksum, "sheets": [*map(str, sheets)]}

    return list(described())


def identity(files: DataFiles) -> str:
    """Return a text that is the same for the same data, whatever the files are called."""
    parts = sorted(repr((each.get("sha256"), each.get("sheets"))) for each in files)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def bound_edits(keys: Mapping[str, Any]) -> list[Any]:
    return [entry for path in _BOUND for entry in as_list(value_at(keys, path))]


def without_bound_edits(text: str) -> str:
    for path in _BOUND:
        text = with_value(text, path, None)
    return text


def left_out_in(keys: Mapping[str, Any]) -> list[str]:
    """Return the doubts whose rows the study file leaves out."""
    return as_list(value_at(keys, LEFT_OUT))
