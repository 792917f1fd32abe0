"""The Plan screen."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest

import bioeq_engine as be

from support import EXAMPLES

USUAL = "design=2x2&cv=30&gmr=95&power=80&ruleset=ich-m13a"


def panel(client, name, more=""):
    return client.text(f"plan-panel?panel={name}&{USUAL}&{more}")


def chosen(page):
    """Return the values of the form's menus: the rules, the design, the metric and the stages."""
    return re.findall(r'value="([^"]*)" selected', page)[:4]


@pytest.mark.parametrize(
    "more", ["cv=20&n=12&scheme=potvin-b", "cv_test=20&cv_df=12&gmr_se=0.03&dropouts=10"]
)
def test_its_commands_give_its_figures(start, bioeq, more):
    text = panel(start(), "table", more)
    size, power, risk = (
        json.loads(bioeq(*shlex.split(line), "--format", "json").out)
        for line in text.split("bioeq ")[1:]
    )
    enrolled = f" {size['n_enrolled']}" if size["dropouts"] else ""
    assert f"{size['n']}{enrolled} {power['power']:.2%} {risk['type1_error']:.2%}" in text
    assert (power["cv_df"], power["cv_test"]) == ((12, 0.2) if enrolled else (None, None))


def test_it_warns_if_the_other_metric_needs_more_subjects(start):
    client = start()
    # By SciPy's noncentral t, 20 subjects fall short within 90.00% to 111.11%, and 22 do not.
    assert "it needs 22" in panel(client, "size", "ruleset=ema-2010-nti&cv=10&gmr=97.5")
    assert "ask more" not in panel(client, "size")


def test_a_plan_without_a_size_has_no_paragraph_and_no_list(start):
    client = start()
    assert "No sample size reaches" in panel(client, "size", "gmr=70")
    assert panel(client, "paragraph", "gmr=70") == ""
    for more, code in (
        ("gmr=70&list_seed=1", "no-sample-size"),
        ("", "no-seed"),
        ("list_seed=1&list_strata=Sex", "invalid-strata"),
        ("list_seed=1&list_strata=Sex:F,M;Sex:X", "invalid-strata"),
    ):
        answer = client.send("GET", f"download/randomization.csv?{USUAL}&{more}")
        assert answer.json()["code"] == code


def test_refusals_speak_of_the_form_and_of_per_cent(start):
    client = start()
    assert "0 to 90 per cent" in panel(client, "size", "dropouts=95")
    assert "below 1%" in panel(client, "size", "cv=0.3")
    for more in ("gmr_se=-1", "cv_df=9&scheme=potvin-b", "ruleset=ema-2010-hvd"):
        assert (text := panel(client, "size", more))
        assert not re.findall(r"--\w|`|\w_\w|ema-", text)


def test_it_takes_the_study_s_own_rules_with_their_facts(start, study):
    study.with_name("own.toml").write_text(
        'format = 1\nid = "own"\nextends = "ema-2010"\n[metrics.Cmax]\ncriteria = [{ any = [\n'
        '{ use = "interval" }, { use = "point-estimate", lower = 0.8, upper = 1.25, '
        'when = { fact = "alike" } }] }]\n'
    )
    study.write_text(study.read_text().replace("ema-2010", "own.toml") + "facts.alike = true\n")
    client = start(study)
    assert chosen(client.html("plan"))[0] == "own"
    own = be.sample_size(
        study.with_name("own.toml"), design="2x2", cv=0.3, gmr=0.95, facts=["alike"]
    )
    text = client.text(f"plan-panel?panel=size&{USUAL.replace('ich-m13a', 'own')}")
    assert own.n < 40
    assert f"Sample size {own.n} " in text


def test_a_study_in_doubt_lends_its_design_but_not_its_cv(start, study):
    shutil.copy(EXAMPLES / "kinds" / "endogenous.csv", study.with_name("data.csv"))
    page = start(study).html("plan")
    assert chosen(page)[:2] == ["ema-2010", "2x2x4"]
    assert "the CV is not its own" in page


@pytest.mark.slow
def test_from_a_published_interval_to_a_protocol_and_a_list(start, open_tab, bioeq, tmp_path):
    tab = open_tab(start(), "plan")
    page, curve = tab.page, tab.page.locator("[data-panel=power] .series-0")
    before = curve.get_attribute("points")
    page.get_by_text("CV from a published interval").click()
    for label, text in (("Its subjects", "22"), ("Lower end (%)", "91"), ("Upper end (%)", "115")):
        page.get_by_label(label).fill(text)
    # PowerTOST: CVfromCI(lower = 0.91, upper = 1.15, n = 22) gives 0.2279405.
    assert tab.settled().inner_text("#published-cv") == "22.79%"
    tab.click("With assurance")
    assert page.get_by_label("Degrees of freedom of the CV").input_value() == "20"
    assert "expected power (assurance)" in page.inner_text("#paragraph")
    assert tab.click("Undo").get_by_label("CV (%)", exact=True).input_value() == "25"

    page.get_by_label("CV (%), slider").fill("30")
    page.get_by_label("Dropouts (%)", exact=True).fill("10")
    tab.settled().evaluate("scrollTo(0, 0)")
    # PowerTOST: sampleN.TOST(CV = 0.3) gives 40, with a power of 0.815845. 40 / 0.9 is 44.4.
    shown = [page.inner_text(each) for each in ("#sample-size", "#to-enrol", "#power")]
    assert shown == ["40", "46", "81.58%"]
    assert page.locator("#sample-size").bounding_box()["y"] < curve.bounding_box()["y"] < 768
    assert curve.get_attribute("points") != before
    for words in ("CV of 30%", "40 evaluable", "81.6%", "10% dropouts, 46 subjects"):
        assert words in page.inner_text("#paragraph")

    seed = tab.click("Draw a new list").get_by_label("Seed").input_value()
    with page.expect_download() as event:
        tab.click("Download the list as CSV")
    drawn, own = pd.read_csv(event.value.path()), tmp_path / "list.csv"
    assert drawn.sequence.value_counts().to_dict() == {"TR": 23, "RT": 23}
    assert page.locator("[data-panel=list] td:nth-child(3)").all_inner_texts() == [*drawn.sequence]
    bioeq("randomize", "--design", "2x2", "--n", "46", "--seed", seed, "--output", own)
    assert event.value.path().read_bytes() == own.read_bytes()

    page.get_by_label("CV (%)", exact=True).fill("x")
    assert "Write a number" in tab.settled().inner_text("#size")
    assert page.locator(".series, #paragraph, [data-download]").count() == 0


@pytest.mark.slow
def test_it_opens_filled_in_and_has_its_own_undo(start, open_tab, study):
    shutil.copy(EXAMPLES / "simulated-replicate.csv", study.with_name("data.csv"))
    study.write_text(study.read_text().replace("ema-2010", "ema-2010-hvd"))
    client = start(study)
    client.edit("exclude", subject="2", reason="Fever")
    edited, tab = study.read_text(), open_tab(client, "plan")
    page, cv = tab.page, tab.page.get_by_label("CV (%)", exact=True)
    assert chosen(page.content()) == ["ema-2010-hvd", "2x2x4", "Cmax", "none"]
    observed = next(f"{100 * r.cv_wr:.1f}" for r in be.analyze(study).results if r.metric == "Cmax")
    assert cv.input_value() == observed
    assert int(page.inner_text("#sample-size")) >= 12
    page.keyboard.press("Control+z")
    cv.fill("35")
    cv.press("Control+z")
    assert cv.input_value() == observed
    page.click("h1")
    page.keyboard.press("Control+y")
    assert cv.input_value() == "35"
    assert tab.click(f"Cmax: CV {observed}%").get_by_label("CV (%), slider").input_value() != "35"
    assert study.read_text() == edited


@pytest.mark.slow
@pytest.mark.parametrize("is_beside_a_study", [True, False])
def test_it_remembers_its_inputs_after_a_restart(start, open_tab, study, is_beside_a_study):
    opened = study if is_beside_a_study else None
    tab = open_tab(start(opened), "plan")
    tab.page.get_by_label("True ratio (%)", exact=True).fill("92")
    tab.page.get_by_text("Compare with other rules").click()
    with tab.page.expect_response(lambda each: "other_ruleset" in (each.request.post_data or "")):
        tab.page.get_by_role("checkbox", name="ANVISA: average").first.check()
    rows = tab.settled().locator("#answers tbody tr").all_inner_texts()
    assert len(rows) == 2
    tab.client.bench.stop()
    again = open_tab(start(opened), "plan").page
    assert again.get_by_label("True ratio (%)", exact=True).input_value() == "92"
    assert again.locator("#answers tbody tr").all_inner_texts() == rows
