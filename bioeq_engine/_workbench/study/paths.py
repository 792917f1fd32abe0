"""The files that a TOML file names. An uploaded one may name only other uploads."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..._base.wording import quoted
from ..errors import RefusedError
from ..inspection.settings import is_id
from .fields import Keys, value_at

_RULE_KEYS = (["ruleset"], ["extends"], ["submission", "layout"])
_LONGEST_NAME = 150  # Bytes. File systems allow 255.
_NOT_IN_NAMES = '/\\:*?"<>|'


class Named(NamedTuple):
    """A file's `path` as written, and the `keys` that hold it."""

    keys: Keys
    path: str

    @property
    def base_name(self) -> str:
        return self.path.replace("\\", "/").rpartition("/")[2]


def named_files(keys: Mapping[str, Any]) -> Iterator[Named]:
    """Yield each path of a study file, a ruleset or a layout."""
    data = keys.get("data")
    places: list[Keys] = [["data"]]
    if isinstance(data, list):
        places = [["data", index] for index in range(len(data))]
    for place in (*places, ["randomization"], ["subjects"]):
        for own in (place, [*place, "file"]):
            if isinstance(path := value_at(keys, own), str):
                yield Named(own, path)
    for own in _RULE_KEYS:
        if isinstance(path := value_at(keys, own), str) and not is_id(path):
            yield Named(own, path)


def is_plain_name(name: str) -> bool:
    """Say whether a name can only mean a file within a folder, on any system."""
    return (
        name.isprintable()
        and 0 < len(name.encode()) <= _LONGEST_NAME
        and name == name.strip(". ")
        and not set(name) & set(_NOT_IN_NAMES)
    )


def check_names_only_uploads(keys: Mapping[str, Any], file: str) -> None:
    for named in named_files(keys):
        if not is_plain_name(named.path):
            raise RefusedError(
                f"{file} names {quoted(named.path)}. An uploaded file can name only other "
                "uploaded files: write the file's name without a folder, and upload that file too."
            )
