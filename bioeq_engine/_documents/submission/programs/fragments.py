"""Collecting the components' fragments for one program, and naming what has none."""

import re
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, Literal, NamedTuple

import attrs

from ...._rules.judging.declarations import speaks_for_itself
from ...._rules.model.component import Component, Fragment

# Neither language, nor a spreadsheet, gives any other character a meaning inside a text.
_SPECIAL = re.compile(r"[^A-Za-z0-9 _.:/()+=-]|^[ +=-]| $")
_DEFINITION = re.compile(r"^(?:%macro )?([\w.]+)(?: <- |\(.*\);$)", re.MULTILINE)


def plain_text(text: object) -> str:
    """Write a user's text in ASCII that can be neither code nor a formula, as in `<U+00E9>`."""
    return _SPECIAL.sub(lambda found: f"<U+{ord(found[0]):04X}>", str(text))


def own_file(name: str) -> str:
    """Return one of the texts that this package holds."""
    return files(__package__).joinpath(name).read_text(encoding="ascii")


class Call(NamedTuple):
    """A fragment's function with its arguments. One that is None is left out."""

    function: str
    arguments: Mapping[str, Any]


@attrs.define
class Library:
    """The code that one program needs. `gaps` names what it does not cover.

    `reserved` is the program's own code, whose names no fragment may take.
    """

    suffix: Literal[".R", ".sas"]
    reserved: str
    texts: list[str] = attrs.Factory(list)
    gaps: list[str] = attrs.Factory(list)

    def call(self, kind: str, component: Component) -> Call | str:
        """Add a component's code and return its call. If it has none, return the gap's name."""
        what = f"the {kind} {component.name}"
        try:
            # A subclass that computes something else must not borrow its parent's code.
            fragment = component.fragment() if speaks_for_itself(component, "fragment") else None
            if fragment is None or not self._file(fragment):
                return self.gap(what)
            own = attrs.asdict(component, filter=lambda field, _: field.init)  # type: ignore[arg-type]
            call = Call(fragment.name, _plain({**own, **fragment.arguments}))
            self._add(list(self._with_uses(fragment)))
        except Exception as error:  # A plugin's fault must not stop the submission.
            return self.gap(f"{what} (its fragment cannot be used: {error})")
        return call

    def gap(self, what: str) -> str:
        """Note something that the program does not cover, and return its name in plain text."""
        if what not in self.gaps:
            self.gaps.append(what)
        return plain_text(what)

    def _file(self, fragment: Fragment) -> str | None:
        file = fragment.folder / f"{fragment.name}{self.suffix}"
        return file.read_text(encoding="ascii") if file.is_file() else None

    def _with_uses(self, fragment: Fragment) -> Iterator[str]:
        for used in fragment.uses:
            yield from self._with_uses(used)
        if text := self._file(fragment):
            yield text.strip() + "\n"

    def _add(self, texts: list[str]) -> None:
        every = list(dict.fromkeys([*self.texts, *texts]))
        taken = set(_DEFINITION.findall(self.reserved))
        for names in (set(_DEFINITION.findall(text)) for text in every):
            if names & taken:
                raise ValueError(f"other code has the name {min(names & taken)}")
            taken |= names
        self.texts = every


def _plain(value: Any) -> Any:
    """Return arguments as numbers, texts, lists and tables. Refuse anything else."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if not isinstance(value, str | int | float):
        raise TypeError(f"an argument is a {type(value).__name__}")
    return value
