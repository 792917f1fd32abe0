"""Shortening a finding's list of subjects for the summary. Details and reports keep the list."""

import re

from ..._base.wording import MOST_LISTED, name_subjects
from .finding import Finding

_MOST_PROFILES, _MOST_SUBJECTS, _FIRST_SUBJECTS = 4, 8, 5


def short_message(finding: Finding) -> str:
    """Return the message, with a long list replaced by a count, as in `9 profiles of ...`."""
    message, subjects = finding.message, finding.subjects
    profiles = finding.figures.get("profiles")
    if isinstance(profiles, list | tuple) and len(profiles) > _MOST_PROFILES and subjects:
        summary = f"{len(profiles)} profiles of {_few(subjects)}"
        message = _list_of_profiles(subjects).sub(lambda _: summary, message, count=1)
    if len(subjects) > _MOST_SUBJECTS:
        message = message.replace(name_subjects(subjects), _few(subjects))
        message = message.replace(f"S{name_subjects(subjects)[1:]}", _few(subjects))
    return message


def _few(subjects: tuple[str, ...]) -> str:
    if len(subjects) <= _MOST_SUBJECTS:
        return name_subjects(subjects)
    return f"{len(subjects)} subjects ({', '.join(subjects[:_FIRST_SUBJECTS])}, ...)"


def _list_of_profiles(subjects: tuple[str, ...]) -> re.Pattern[str]:
    """Match a whole list such as `subject 9 in period 2 (R), ... and 3 more`."""
    names = "|".join(map(re.escape, sorted(subjects[:MOST_LISTED], key=len, reverse=True)))
    profile = rf"subject (?:{names})(?: in period \d+)?(?: \((?:[^()]|\([^()]*\))*\))?"
    return re.compile(rf"{profile}(?:, {profile})+ and (?:{profile}|\d+ more)")
