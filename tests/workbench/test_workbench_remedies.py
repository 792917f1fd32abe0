"""Each refusal and doubt of the awkward files has a control, and using it gives the right result.

The intervals of AUCt are those that come with the files: linear trapezoids, and statsmodels' OLS.
"""

import re
from html.parser import HTMLParser

import pytest

from support import EXAMPLES, ROOT

WHY = {"reason": "As the records say"}
KEEP, OTHER = "Keep them as they are", "Analyse"
SETTLED = [
    ("sm.xpt", "Read .B as BLQ", {}, "89.97-118.64"),
    ("hidden-rows.xlsx", OTHER, WHY, "89.97-118.64"),
    ("adpp-anl01fl.xpt", OTHER, WHY, "88.24-120.18"),
    ("withdrawn.csv", OTHER, WHY, "93.02-111.46"),
    ("no-72h-sample.csv", OTHER, WHY, "113.37-128.78"),
    ("steady.csv", OTHER, {"tau": "12"}, "98.69-108.95"),
    ("steady-metrics.csv", OTHER, {"tau": "12"}, "110.26-124.01"),
    ("steady-from-first-dose.csv", OTHER, {"tau": "24"}, "80.41-90.12"),
    ("endogenous.csv", "Apply", {"baseline": "predose-mean"}, "83.22-107.37"),
    ("food-column.csv", OTHER, {}, "78.07-89.70"),
    ("potency.csv", OTHER, {}, "86.31-102.34"),
    ("williams-five-sequences.csv", "Apply", {"reference": "C"}, "93.69-106.97"),
]


class Forms(HTMLParser):
    """The forms within a page's notices: each one's button, and its controls with their values."""

    def __init__(self, page):
        super().__init__()
        self.forms = []
        self.feed("".join(re.findall(r'<section class="notice.*?</section>', page, re.DOTALL)))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        if tag == "form":
            self.forms.append({"button": "", "values": {}})
        elif tag in ("input", "select") and "name" in attrs and attrs.get("type") != "checkbox":
            self.forms[-1]["values"][attrs["name"]] = attrs.get("value", "")

    def handle_data(self, data):
        if self.lasttag == "button":
            self.forms[-1]["button"] += data


def press(client, button, typed, screen="data"):
    """Fill in and send the first form with that button, as the page does."""
    forms = Forms(client.html(screen)).forms
    values = next(form["values"] for form in forms if form["button"].startswith(button))
    for key, text in typed.items():
        values[next(name for name in values if name == key or name.endswith(f'"{key}"]'))] = text
    assert "said" in client.edit(**values)


def opened(start, name, content=None):
    if content is None:
        found = [*EXAMPLES.rglob(name), *(ROOT / "tests").rglob(name)]
        content = found[0].read_bytes()
    client = start()
    client.drop({name: content})
    client.edit("set", **{'["text", "ruleset"]': "ema-2010"})
    return client


@pytest.fixture
def start(start):
    """Lets a test's files share one server, since stopping one takes a while."""
    client = start()
    return client.go_home


def test_the_control_settles_it(start):
    for name, button, typed, interval in SETTLED:
        client = opened(start, name)
        assert not re.search(r"--[a-z]|`", client.text("data")), name
        press(client, button, typed)
        text = client.text("result").partition("Without the manual edits")[0]
        assert interval.replace("-", "% - ") in text, name
        assert "Verdict: " in text, name
        assert "a doubt" not in text.lower(), name


def test_the_exclusion_of_a_faulty_row_is_filled_in(start):
    sample = {"subject": "1", "period": 1, "time": 2}
    in_minutes = "subject,period,treatment,time (min),conc\n" + "".join(
        f"{subject},{period},{'TR'[(subject + period) % 2]},{time},{level}\n"
        for subject in range(1, 5)
        for period in (1, 2)
        for time, level in ((0, 0), (60, 9), (120, "7*" if subject == period == 1 else 7), (240, 3))
    )
    for name, content, entry in [
        ("cell-star.xlsx", None, sample),
        ("formula-err.ods", None, sample),
        ("minutes.csv", in_minutes.encode(), sample),
        ("misdosed.csv", None, {"subject": "1", "period": 2}),
    ]:
        client = opened(start, name, content)
        press(client, "Exclude", WHY, "data")
        assert client.workspace.keys()["exclusions"] == [entry | WHY], name
        assert "settled first" not in client.text("data"), name


def test_what_only_another_file_can_settle_asks_for_it(start):
    text = opened(start, "formula-uncalc.xlsx").text("data")
    assert "Choose a corrected file" in text
    assert "exclude" not in text
    client = opened(start, "blinded.csv")
    assert "Add the randomisation list" in client.text("data")
    client.drop(
        {"list.csv": next((ROOT / "tests").rglob("randomization.csv")).read_bytes()}, how="add"
    )
    assert "91.39% - 106.50%" in client.text("result")


def test_a_hidden_sheet_is_offered_as_hidden(start):
    assert "Data Old (hidden)" in opened(start, "hidden-sheet-only-match.xlsx").text("data")


def test_rows_that_are_left_out_count_as_a_manual_edit(start):
    client = opened(start, "hidden-rows.xlsx")
    press(client, KEEP, WHY)
    kept = re.search(r"Verdict: FAIL.*?(\d+\.\d\d)% - (\d+\.\d\d)%", client.text("result"))
    client.edit("undo")
    press(client, OTHER, WHY)
    edited, unedited = client.text("result").split("Without the manual edits")
    assert "with 1 manual edit. The verdict is different without" in edited
    assert re.match(rf" FAIL .*{kept[1]}\u2013{kept[2]}%", unedited)


def test_a_study_in_two_stages_gets_its_scheme(start):
    client = opened(start, "simulated-stage-1.csv")
    client.edit("set", **{'["text", "ruleset"]': "ich-m13a"})
    assert 'href="rules#methods"' in client.html("result")
    client.edit("set", **{'["text", "two_stage"]': "potvin-c"})
    assert "Stage 2 needs 16 evaluable" in client.text("result")  # As with the option.
    assert "refused" in client.edit("set", **{'["number", "two_stage", "power"]': "80"})
    client.edit("set", **{'["number", "two_stage", "gmr"]': "0.9"})
    assert client.workspace.keys()["two_stage"] == {"use": "potvin-c", "gmr": 0.9}
    assert "Settings of Potvin c" in client.text("rules")
    assert "Stage 2 needs 16 evaluable" not in client.text("result")
