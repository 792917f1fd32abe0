"""The history beside a study file: one line of JSON for each change made in the workbench."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from .errors import StudyError
from .problems import Place
from .wording import os_reason

FORMAT = 1
HEADER = ("When", "What changed", "Why")

_TEXT: Any = attrs.validators.instance_of(str)
_TABLES: Any = attrs.validators.deep_iterable(attrs.validators.instance_of(dict))


@attrs.frozen(kw_only=True)
class Change:
    """One line of a history.

    Attributes
    ----------
    keys
        Each key of the study file that changed, with its `old` and its `new` value, or with the
        entries that were `removed` and `added`.
    study_sha256
        The checksum of the study file after the change.
    data
        The files of data on which the study's edits were made, each with its `sha256`.
    """

    when: str = attrs.field(validator=_TEXT)
    what: str = attrs.field(validator=_TEXT)
    why: str = attrs.field(validator=_TEXT)
    keys: Mapping[str, Any]
    study_sha256: str
    data: list[dict[str, Any]] = attrs.field(validator=_TABLES)

    def line(self) -> bytes:
        # TOML has dates, which JSON can hold only as text.
        keys = {"format": FORMAT, **attrs.asdict(self)}
        return json.dumps(keys, ensure_ascii=False, default=str).encode(errors="replace") + b"\n"

    def cells(self) -> tuple[str, str, str]:
        return self.when.replace("T", " ").replace("+", " +"), self.what, self.why


def history_path(study_file: Path) -> Path:
    return study_file.with_suffix(".history.jsonl")


def read_history(path: Path) -> bytes:
    """Return a history's bytes. A study without one has none."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""
    except OSError as error:
        problem = f"cannot be read ({os_reason(error)}). Allow reading it."
        raise StudyError.at_key(path, "", problem, "unreadable-file") from error


def changes_in(content: bytes, path: Path, last: int | None = None) -> list[Change]:
    """Parse a history, or only its `last` lines."""
    lines = [each for each in enumerate(content.splitlines(), 1) if each[1].strip()]
    return list(_parsed(lines[-last:] if last else lines, path))


def _parsed(lines: Iterable[tuple[int, bytes]], path: Path) -> Iterator[Change]:
    for number, line in lines:
        try:
            keys = json.loads(line)
            if keys["format"] == FORMAT:
                yield Change(**{name: keys[name] for name in attrs.fields_dict(Change)})
                continue
            problem = "a later release wrote this line. Upgrade the engine."
        except (ValueError, LookupError, TypeError, RecursionError):
            problem = "this line is damaged. Restore the file, or move it away to start anew."
        place = Place(file=str(path), rows=(number,))
        raise StudyError(
            f"{path}, line {number}: {problem}", code="unreadable-history", place=place
        )
