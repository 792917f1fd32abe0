"""The page names its own controls, and has one for each fact that the documents ask for."""

import io
import re
import shutil

import pandas as pd
import pytest

from support import EXAMPLES, ROOT, furosemide_samples

# A file, a key, an option, code or TOML.
RAW = re.compile(r"study\.toml|\w_\w|--[a-z]|`|\w\[\d|\w = ")


@pytest.mark.parametrize(
    ("name", "typed", "label"),
    [
        ('["text", "dosing", "dose"]', "fourty mg", "Dose"),
        ('["text", "dosing", "dose_unit"]', "spoons", "Dose unit"),
        ('["number", "reading", "lloq"]', "-1", "Limit of quantification"),
        ('["number", "products", "T", "dose"]', "-1", "Dose, as a number"),
        ('["number", "protocol", "subjects"]', "0", "Subjects dosed"),
        ('["text", "start_date"]', "Monday", "First day"),
    ],
)
def test_a_refused_value_is_named_by_its_label(start, study, name, typed, label):
    refusal = start(study).edit("set", **{name: typed})["refused"]
    assert refusal.startswith(f"\u201c{label}\u201d ")
    assert not RAW.search(refusal)


def test_only_the_text_of_the_study_file_is_refused_with_its_key(start, study):
    client = start(study)
    assert not RAW.search(client.edit("exclude", subject="99", reason="Fever")["refused"])
    text = study.read_text() + "[dosing]\ntau = -1\n"
    assert "key dosing" in client.edit("text", text=text)["refused"]
    study.write_text(study.read_text() + "[[exclusions]]\nsubject = 99\nreason = 'Fever'\n")
    assert "first The exclusion of subject 99: The data have no" in client.text("data")


def test_a_ruleset_s_warning_names_no_command(start):
    client = start()
    client.edit("example", study_type="permeation")
    for screen in ("rules", "result"):
        assert "0.294. The command line gives" in (text := client.text(screen))
        assert "type1-error" not in text


@pytest.mark.slow
def test_the_review_sheet_says_where_to_fill_in_each_blank(start, study):
    client = start(study)
    sheet = client.text("preview/review").partition("For the sponsor only")[2]
    assert "Under Rules, for product T, give \u201cName\u201d" in sheet
    assert "\u201cDeviations\u201d" in sheet
    assert not RAW.search(sheet)
    client.edit("no-deviations")
    assert "\u201cDeviations\u201d" not in client.text("preview/review")


def test_deviations_are_recorded_or_declared_absent(start, study):
    client = start(study)
    client.edit("no-deviations")
    assert client.workspace.keys()["deviations"] == []
    client.edit("deviation", subject="3", period="2", description="A late sample")
    entry = {"subject": "3", "period": 2, "description": "A late sample"}
    assert client.workspace.keys()["deviations"] == [entry]
    assert "subject 3, period 2 : A late sample" in client.text("export")
    client.edit("remove", table="deviations", index=0)
    assert "deviations" not in client.workspace.text()


def test_a_doubt_holds_back_the_previews_and_its_answer_shows_its_reason(start):
    client = start(ROOT / "tests" / "reading" / "saved" / "hidden-rows.xlsx")
    client.edit("set", **{'["text", "ruleset"]': "ema-2010"})
    closed = re.compile(r'data-preview="\w+" disabled')
    assert len(closed.findall(client.html("export"))) == 2
    settings = '{"reading": {"leave_out": ["hidden-rows"]}}'
    client.edit("settle", settings=settings, reason="A training subject")
    client.edit("undo")
    client.edit("redo")
    assert "left out: A training subject" in client.text("data")
    assert not closed.search(client.html("export"))


def test_an_exclusion_by_the_rules_links_to_its_period_and_is_in_the_download(start, study):
    data = furosemide_samples()
    time, level = data.columns[-2:]
    data.loc[(data.subject == 4) & (data.period == 2) & (data[time] == 0), level] = 500
    data.to_csv(study.with_name("data.csv"), index=False)
    client = start(study)
    assert "profiles?subject=4&amp;period=2" in client.html("result")
    saved = pd.read_csv(io.BytesIO(client.send("GET", "download/nca.csv").body))
    assert list(saved.dropna(subset="excluded").subject) == [4, 4]


def test_plan_answers_beside_a_replicate_study_that_has_no_rules_yet(start, study):
    shutil.copy(EXAMPLES / "simulated-replicate.csv", study.with_name("data.csv"))
    client = start(study)
    client.edit("choose-rules", study_type="pk", agency="EMA", drug="hvd")
    study.write_text('format = 1\ndata = "data.csv"\n')
    assert 'value="ema-2010-hvd" selected' in client.html("plan")
