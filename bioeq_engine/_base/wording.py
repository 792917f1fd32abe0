"""Small pieces of English that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from unicodedata import category

MOST_LISTED = 15
_LONGEST_QUOTE = 60
_MOST_CHOICES = 40


def os_reason(error: Exception) -> str:
    """Return `Permission denied`, without the number and the path that an OSError adds."""
    return str(getattr(error, "strerror", None) or error)


def listing(items: Iterable[object], most: int = MOST_LISTED, last: str = "and") -> str:
    """Join as `a, b and c`, cut off after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def name_items(noun: str, items: Iterable[object], most: int = MOST_LISTED) -> str:
    """Return `row 3`, or `rows 3 and 7`."""
    names = list(items)
    return f"{noun}{'' if len(names) == 1 else 's'} {listing(names, most)}"


def quoted(text: object) -> str:
    """Return a user's value, short enough for a message and with control characters escaped."""
    shown = repr(text)
    return shown if len(shown) <= _LONGEST_QUOTE else f"{shown[: _LONGEST_QUOTE - 4]}...{shown[-1]}"


def suggestion(name: str, valid: Iterable[str]) -> str:
    """Return the nearest valid name if one is near, then the choices."""
    by_lower_case = {choice.lower(): choice for choice in valid}
    if not by_lower_case:
        return "None is accepted here."
    near = get_close_matches(name.lower()[:100], by_lower_case, n=1)
    hint = f"Did you mean {by_lower_case[near[0]]!r}? " if near else ""
    # A long list is cut short, so the names that contain the given one come first.
    choices = sorted(by_lower_case.values(), key=lambda choice: name.lower() not in choice.lower())
    shown = choices if len(choices) > _MOST_CHOICES else by_lower_case.values()
    return f"{hint}Choose from: {listing(shown, most=_MOST_CHOICES, last='or')}."


def printable(text: str) -> str:
    """Escape control characters, so that a user's text cannot move a cursor or fake a line."""
    if text.isprintable():
        return text
    return "".join(char if _is_harmless(char) else repr(char)[1:-1] for char in text)


def _is_harmless(char: str) -> bool:
    """Say whether a character may be shown. Spaces, and the joiners of some scripts, may."""
    return char.isprintable() or category(char) == "Zs" or char in "\u200c\u200d"
