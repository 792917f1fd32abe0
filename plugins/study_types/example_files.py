"""Finding a study type's examples, which are simulated."""

from importlib.resources import files
from importlib.resources.abc import Traversable


def example_folders(*rulesets: str) -> list[Traversable]:
    """Return the folder of each ruleset's example. The first stands for the study type."""
    return [files(__package__) / "examples" / ruleset for ruleset in rulesets]
