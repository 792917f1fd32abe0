"""The built-in layouts of `bioeq submit`. A layout is found by being in this folder."""

from importlib.resources import files
from importlib.resources.abc import Traversable


def layout_files() -> list[Traversable]:
    found = (each for each in files(__name__).iterdir() if not each.name.startswith("."))
    return sorted((each for each in found if each.name.endswith(".toml")), key=str)
