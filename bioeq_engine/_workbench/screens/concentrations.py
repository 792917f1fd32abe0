"""What Profiles and NCA share: the study, their addresses, and the words for parameters."""

import re
from collections.abc import Mapping
from urllib.parse import urlencode

import numpy as np

import bioeq_engine as be

from ..._analysis.view.cells import column, figure
from ..._base.toml import data_file
from ..inspection.metrics import Parameter
from ..inspection.profiles import read_without_design
from ..inspection.settings import read_as_if
from .opened import Opened

WORDS = data_file(__package__, "nca")


def study_of(opened: Opened, text: str | None = None) -> be.Study:
    """Return the study, also if it is blinded. With `text`, as if its file held that."""
    path, is_confined = opened.workspace.checked_file(), opened.workspace.is_confined
    try:
        return opened.study if text is None else read_as_if(path, text)
    except be.BioeqError:
        study = read_without_design(path, text or opened.text, is_confined=is_confined)
        if study is None:
            raise
        return study


def address(screen: str, keys: Mapping[str, object]) -> str:
    query = urlencode({key: value for key, value in keys.items() if value})
    return f"{screen}?{query}" if query else screen


def profile_address(analyte: str | None, subject: str, period: int) -> str:
    return address("profiles", {"analyte": analyte, "subject": subject, "period": period})


def label(parameter: Parameter) -> str:
    words = WORDS["parameters"].get(parameter.metric, parameter.metric)
    return f"{words}, corrected" if parameter.is_corrected else str(words)


def with_labels(sentence: str) -> str:
    """Put the page's words in place of names such as `CL_F`."""
    return re.sub(r"\w+_\w+", lambda name: WORDS["parameters"].get(name[0], name[0]), sentence)


def cells(parameter: Parameter, rows: list[int]) -> list[str]:
    """Format some of a parameter's values, with four digits. Times and counts stay short."""
    values = parameter.values[rows]
    if parameter.is_sampling_time or parameter.metric == "lambda_z_points":
        return [column([each], 4)[0] for each in values]
    if parameter.unit == "%":
        return [figure(each, 3) for each in np.round(values, 3).tolist()]
    return list(map(figure, values.tolist()))
