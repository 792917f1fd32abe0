"""Edits change what was asked for, and nothing else in the study file."""

import re
import shutil
import stat
import tomllib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bioeq_engine._workbench.study.fields import with_entry, with_value

from support import EXAMPLES, ROOT

BY_HAND = """\
# 1 The study
format = 1
data = "data.csv"  # 2 From the laboratory
title = \"\"\"A title
# that is no comment
[nor.a.table]\"\"\"
lambda_z_ranges = [
  { subject = "3", start = 4, end = 8, reason = "a # b" },  # 3 Checked twice
]
reading.missing = ["NS"]

# 4 Agreed with the sponsor
[[exclusions]]
subject = "1"  # 5 Vomited
reason = "Vomited"

# 6 The test product
[products.T]
name = "Tablet"

# 7 Found later
[[exclusions]]
subject = "2"
reason = "Fever"
# 8 The end
"""
PATHS = [["ruleset"], ["title"], ["reading", "missing"], ["reading", "columns", "subject"]]
PATHS += [["products", "T", "name"], ["products", "R.1", "name"], ["dosing", "route"]]
TABLES = ["exclusions", "lambda_z_ranges", "accepted"]
TEXTS = st.text("a\"'#\\\n[\u00e9 \u2028", min_size=1, max_size=6)
EDITS = st.one_of(
    st.tuples(st.just("set"), st.sampled_from(PATHS), st.none() | TEXTS),
    st.tuples(st.just("add"), st.sampled_from(TABLES), TEXTS),
    st.tuples(st.just("remove"), st.sampled_from(TABLES), st.integers(0, 2)),
)


def without_empty(keys):
    if not isinstance(keys, dict):
        return keys
    inner = {key: without_empty(value) for key, value in keys.items()}
    return {key: value for key, value in inner.items() if value not in (None, {}, [])}


@settings(max_examples=40)
@given(st.lists(EDITS, max_size=6))
def test_any_edits_keep_the_comments_and_equal_those_of_a_dictionary(edits):
    text, expected = BY_HAND, tomllib.loads(BY_HAND)
    for kind, where, value in edits:
        if kind == "set":
            text, holder = with_value(text, where, value), expected
            for key in where[:-1]:
                holder = holder.setdefault(key, {})
            holder[where[-1]] = value
        elif kind == "add" and {"reason": value} not in expected.get(where, ()):
            text = with_entry(text, where, {"reason": value})
            expected.setdefault(where, []).append({"reason": value})
        elif kind == "remove" and value < len(expected.get(where, ())):
            text = with_value(text, [where, value], None)
            del expected[where][value]
    assert tomllib.loads(text) == without_empty(expected)
    assert sorted(re.findall(r"# \d .*", text)) == re.findall(r"# \d .*", BY_HAND)


def test_a_comment_stays_above_its_table():
    start = 'format = 1\n\n# Left out\n[[exclusions]]\nsubject = "1"\n\n# Test\n[products.T]\n'
    text = with_entry(with_value(start, ["id"], "X"), "exclusions", {"subject": "2"})
    assert text.startswith('format = 1\nid = "X"\n')
    assert '# Left out\n[[exclusions]]\nsubject = "1"' in text
    assert "# Test\n[products.T]" in text
    assert "# Test\n[products.T]" in with_value(text, ["exclusions", 1], None)


def test_a_file_keeps_its_line_ends_its_link_and_who_may_read_it(start, study):
    study.write_bytes(b"\xef\xbb\xbf" + study.read_bytes().replace(b"\n", b"\r\n"))
    study.chmod(0o600)
    (link := study.with_name("link.toml")).symlink_to(study)
    start(link).edit("exclude", subject="2", reason="Fever")
    assert link.is_symlink()
    assert stat.S_IMODE(study.stat().st_mode) == 0o600
    assert study.read_bytes().endswith(b'[[exclusions]]\r\nsubject = "2"\r\nreason = "Fever"\r\n')


def test_a_refused_edit_changes_nothing(start, study):
    client, before = start(study), study.read_bytes()
    answers = {
        "Give a reason": client.edit("exclude", subject="2", reason=" "),
        "no subject '99'": client.edit("exclude", subject="99", reason="x"),
        "No single sample": client.edit("exclude", subject="2", period=1, time=77, reason="x"),
        "Write a number": client.edit("set", **{'["number", "dosing", "tau"]': "nan"}),
        "Write a fraction": client.edit("set", **{'["number", "products", "T", "potency"]': "98"}),
        "not valid TOML": client.edit("text", text="format = "),
        "another tab": client.edit("text", text="format = 1\ndata = 'x'", version="old"),
        "nothing to undo": client.edit("undo"),
    }
    assert [words for words, answer in answers.items() if words not in answer["refused"]] == []
    assert study.read_bytes() == before


def test_an_old_tab_may_add_but_not_overwrite(start, study):
    client = start(study)
    old = {"version": client.workspace.version()}
    fit = {"period": 1, "start": 2, "end": 8, "reason": "x"}
    client.edit("range", subject="2", **fit)
    client.edit("set", **{'["text", "title"]': "First"})
    assert "another tab" in client.edit("range", subject="2", **fit, **old)["refused"]
    assert "another tab" in client.edit("set", **{'["text", "title"]': "No"}, **old)["refused"]
    client.edit("range", subject="3", **fit, **old)
    client.edit("set", **{'["text", "sponsor"]': "Second"}, **old)
    keys = client.workspace.keys()
    assert (keys["title"], keys["sponsor"], len(keys["lambda_z_ranges"])) == ("First", "Second", 2)


def test_undo_never_overwrites_what_an_editor_saved(start, study):
    client = start(study)
    client.edit("exclude", subject="2", reason="Fever")
    study.write_text(text := study.read_text() + "# Added in an editor\n")
    assert "refused" in client.edit("undo")
    client.edit("exclude", subject="3", reason="Fever")
    client.edit("undo")
    assert study.read_text() == text


def test_undo_brings_back_a_file_that_a_drop_replaced(start):
    client, lines = start(), (EXAMPLES / "furosemide.csv").read_bytes().splitlines(keepends=True)
    client.drop({"data.csv": b"".join(lines)})
    client.drop({"data.csv": b"".join(lines[:-2])}, how="replace")
    assert "27 subjects" in client.text("data")
    client.edit("undo")
    assert "28 subjects" in client.text("data")


def test_a_refusal_shows_its_row_and_an_exclusion_settles_it(start):
    client = start()
    client.drop({"data.csv": (ROOT / "tests/study_file/files/misdosed.csv").read_bytes()})
    assert re.search(r"Row subject .*? 3 1 TR 2 T .* exclude what is at fault", client.text("data"))
    client.edit("exclude", subject="1", reason="Dosed wrongly")
    assert "settled first" not in client.text("data")


def test_a_new_range_replaces_the_profile_s_old_one(start, study):
    client = start(study)
    for subject, first in (("2", 3), ("3", 3), ("2", 2)):
        client.edit("range", subject=subject, period=1, start=first, end=8, reason="x")
    ranges = client.workspace.keys()["lambda_z_ranges"]
    assert [(each["subject"], each["start"]) for each in ranges] == [("3", 3), ("2", 2)]


@pytest.mark.parametrize(
    ("name", "dosing"),
    [
        ("urine", ""),
        ("steady-from-first-dose", "tau = 24\nlast_dose_at = 120"),
        ("endogenous", "baseline = 'predose-mean'"),
    ],
)
def test_the_sample_that_is_clicked_is_the_one_excluded(start, study, name, dosing):
    """In these kinds, the plotted time or value is not the file's."""
    shutil.copy(EXAMPLES / "kinds" / f"{name}.csv", study.with_name("data.csv"))
    study.write_text(f"{study.read_text()}[dosing]\n{dosing}\n")
    client, address = start(study), "profiles?subject=1&period=1"
    pattern = r'data-key="([^"]*)" data-state="(\w+)"'
    keys = [key for key, _ in re.findall(pattern, client.html(address))]
    assert "said" in client.edit("exclude", subject="1", period=1, time=keys[-3], reason="x")
    states = [state for _, state in re.findall(pattern, client.html(address))]
    assert [key for key, state in zip(keys, states, strict=True) if state == "excluded"] == [
        keys[-3]
    ]


def test_each_analyte_has_its_own_profiles_and_edits(start, study):
    data = pd.read_csv(EXAMPLES / "furosemide-concentrations.csv").query("subject <= 4")
    both = pd.concat([data.assign(analyte="parent"), data.assign(analyte="acid")])
    both.to_csv(study.with_name("data.csv"), index=False)
    study.write_text(study.read_text() + 'analytes = ["parent", "acid"]\n')
    client = start(study)
    client.edit("range", subject="2", period=1, start=2, end=6, analyte="acid", reason="Why")
    assert "Range 2 to 6 h" in client.text("profiles?analyte=acid&subject=2&period=1")
    assert "Range 2 to 6 h" not in client.text("profiles?analyte=parent&subject=2&period=1")


def test_the_result_is_also_given_without_the_edits(start, study):
    client = start(study)
    client.edit("exclude", subject="2", reason="Fever")
    edited, unedited = client.text("result").split("Without the manual edits")
    assert "91.26\u2013128.60%" in unedited.partition("Findings")[0]  # As in the dissertation.
    assert "with 1 manual edit" in edited


@pytest.mark.parametrize(
    "line",
    [
        "data = 3",
        "data = [3, {}]",
        "data = 'data.csv'\nexclusions = 3\nreading = 1\nproducts = []\nruleset = 4",
        "data = 'data.csv'\nexclusions = [{ subject = '99', reason = 'x' }]",
        "data = 'data.csv'\nruleset = 'ema-2010-hvd'\ncomparisons = [{ test = 'X', where = 1 }]",
        "data = 'data.csv'\nruleset = 'none'",
        "data = 'data.csv'\nreading.columns = { subject = 'period', period = 'period' }",
        "data = ",
    ],
)
def test_a_faulty_study_file_gets_a_message_on_every_screen(start, study, line):
    study.write_text(f"format = 1\n{line}\n")
    client = start(study)
    screens = {
        s: client.text(s) for s in ("data", "rules", "profiles", "nca", "result", "export", "plan")
    }
    assert "This has to be settled first" in screens["result"]
    assert not any(f"{study.parent}/" in text for text in screens.values())
