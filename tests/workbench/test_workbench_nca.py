"""The NCA screen. Expected figures are computed here with pandas, from the data file."""

import html
import io
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from bioeq_engine._workbench.charts.curves import Window

from support import EXAMPLES, ROOT, simulate_concentrations

TIME, LEVEL = "time (h)", "concentration (ng/mL)"
SAMPLES = pd.read_csv(EXAMPLES / "furosemide-concentrations.csv")
CMAX = SAMPLES.groupby(["subject", "period", "treatment"])[LEVEL].max()


def rows_of(page, table):
    """Return the texts of a table's cells, without its header."""
    body = re.search(f'id="{table}".*?</thead>(.*?)</table>', page, re.DOTALL)[1]
    return [
        [
            html.unescape(re.sub("<[^>]*>", "", cell)).strip()
            for cell in re.findall("<t[hd].*?</t[hd]>", row, re.DOTALL)
        ]
        for row in re.findall("<tr>(.*?)</tr>", body, re.DOTALL)
    ]


def test_summaries_cover_only_the_subjects_who_are_analysed(start, study):
    client = start(study)
    client.edit("exclude", subject="2", period=1, reason="Vomited")
    page = client.html("nca")
    kept = CMAX.drop(2).xs("R", level="treatment")
    logs = np.log(kept)
    n, geometric, geometric_cv, mean, sd, _, *order = rows_of(page, "summaries")[0][2:]
    assert n == "27"
    assert geometric_cv == f"{np.sqrt(np.expm1(logs.var())):.1%}"
    wanted = [np.exp(logs.mean()), kept.mean(), kept.std(), kept.median(), kept.min(), kept.max()]
    assert list(map(float, [geometric, mean, sd, *order])) == pytest.approx(wanted, rel=5e-4)
    own = [(row[3], row[-1]) for row in rows_of(page, "profile-table") if row[0] == "2"]
    assert own == [("(1662)", "excluded"), ("(1030)", "not analysed")]


def test_a_subject_whom_the_rules_exclude_is_in_no_summary(start, study):
    shutil.copy(ROOT / "tests/reading/records/nonmem-dose-row.csv", study.with_name("data.csv"))
    page = start(study).html("nca")
    assert [row[0] for row in rows_of(page, "profile-table") if row[-1]] == ["3", "3"]
    assert rows_of(page, "summaries")[0][2] == "15"


def test_each_analyte_has_its_own_table_and_dose(start, study):
    data = simulate_concentrations()
    doubled = data.assign(analyte="acid", **{LEVEL: 2 * data[LEVEL]})
    both = pd.concat([data.assign(analyte="parent"), doubled])
    both.to_csv(study.with_name("data.csv"), index=False)
    study.write_text(study.read_text() + 'analytes = ["parent", "acid"]\n')
    client = start(study)
    parent, acid = (client.html(f"nca?part={at}") for at in (0, 1))
    first = [float(rows_of(page, "profile-table")[0][3]) for page in (parent, acid)]
    assert first[1] == pytest.approx(2 * first[0], rel=1e-3)
    assert "Dose of acid" in acid
    assert "profiles?analyte=acid&amp;subject=1&amp;period=1" in acid


def test_blinded_data_have_an_nca(start):
    client, data = start(), simulate_concentrations().drop(columns=["sequence", "treatment"])
    client.drop({"data.csv": data.to_csv(index=False).encode()})
    assert rows_of(client.html("nca"), "summaries")[0][1:3] == ["All", "24"]
    saved = pd.read_csv(io.BytesIO(client.send("GET", "download/nca.csv").body))
    assert list(saved["Cmax (ng/mL)"]) == list(data.groupby(["subject", "period"])[LEVEL].max())


def test_an_open_doubt_stands_above_the_figures_in_the_page_s_words(start, study):
    shutil.copy(EXAMPLES / "kinds" / "steady-from-first-dose.csv", study.with_name("data.csv"))
    text = start(study).text("nca").partition("The data are in doubt")[2]
    assert text.index("Settle this doubt") < text.index("Parameters")
    assert not re.findall(r"`|\[\w+\]|\w_\w", text)


@pytest.mark.parametrize("text", ["4-2", "2-2", "2", "t-4", "0-2, 2-4", "-1-2"])
def test_what_is_no_interval_is_refused(start, study, text):
    answer = start(study).edit("set", **{'["spans", "nca", "partial_areas"]': text})
    assert answer["code"] == "not-an-interval"


def test_any_address_gets_a_screen(start, study):
    client = start(study)
    for query in (
        "from=nan&to=inf&part=9&rows=-1&subjects=%C2%B2&group=x&sort=x&plot=subjects",
        "from=100&to=200&scale=log&plot=overlay",
        "from=5&to=1e-320&rows=99999999999999999999",
    ):
        assert len(rows_of(client.html(f"nca?{query}"), "profile-table")) == len(CMAX)
        assert 'id="semi-log"' in client.html(f"profiles?{query}")


def test_a_zoomed_line_ends_where_it_meets_the_edge():
    line, window = [(0, 0), (2, 100), (4, np.nan), (6, 1)], Window(1, 4)
    assert window.cut(line, is_log=False) == [(1, 50), (2, 100), (4, 50.5)]
    assert window.cut(line, is_log=True) == [(2, 100), (4, pytest.approx(10))]


@pytest.mark.slow
def test_the_table_sorts_and_follows_the_settings(start, open_tab, study, bioeq, tmp_path):
    tab = open_tab(start(study), "nca")
    page = tab.page

    def column(name):
        header = page.locator("#profile-table thead a").all_inner_texts()
        cells = page.locator(f"#profile-table tbody tr > :nth-child({header.index(name) + 1})")
        return list(map(float, cells.all_inner_texts()))

    for is_ascending in (True, False):
        page.get_by_role("link", name="Cmax", exact=True).click()
        tab.settled()
        assert column("Cmax") == pytest.approx(sorted(CMAX, reverse=not is_ascending), rel=5e-4)
    for label, text in (("Partial areas (h)", "0-2; 2-t"), ("Dose", "40 mg")):
        page.get_by_label(label, exact=True).fill(text)
        page.keyboard.press("Enter")
        tab.settled()
    subject, period, _ = CMAX.idxmax()  # It is still the first row.
    early = SAMPLES.query(f"subject == {subject} and period == {period} and `{TIME}` <= 2")
    assert column("AUC0-2")[0] == pytest.approx(np.trapezoid(early[LEVEL], early[TIME]), rel=5e-4)
    page.get_by_role("link", name="All", exact=True).click()
    tab.settled()
    assert column("CL/F") == pytest.approx(40_000 / np.array(column("AUCinf")), rel=1e-3)  # L/h

    linear = column("AUCt")
    page.locator("#settings select").first.select_option(label="Linear up, log down")
    tab.settled()
    assert all(np.array(column("AUCt")) < linear)  # A logarithmic trapezoid is the smaller.
    assert tab.client.workspace.keys()["nca"] == {
        "partial_areas": [{"start": 0, "end": 2}, {"start": 2}],
        "area": "linear-up-log-down",
    }
    with page.expect_download() as event:
        tab.click("Download all parameters as CSV")
    bioeq("nca", study, "--output", tmp_path / "nca.csv")
    assert event.value.path().read_bytes() == (tmp_path / "nca.csv").read_bytes()


@pytest.mark.slow
def test_plots_show_the_means_and_zoom_and_are_saved(start, open_tab, study):
    tab = open_tab(start(study), "nca")
    page = tab.page
    dots = page.locator("#figure .trace.series-0 circle")
    heights = np.array(dots.evaluate_all("all => all.map(each => each.cy.baseVal.value)"))
    means = SAMPLES.query("treatment == 'R'").groupby(TIME)[LEVEL].mean()
    above_zero = heights[0] - heights
    assert above_zero / above_zero.max() == pytest.approx(means / means.max(), abs=2e-3)

    boxes = [dots.nth(list(means.index).index(hours)).bounding_box() for hours in (1, 4)]
    page.mouse.move(boxes[0]["x"] - 5, 200)
    page.mouse.down()
    page.mouse.move(boxes[1]["x"] + 15, 220)
    page.mouse.up()
    tab.settled()
    assert dots.count() == len(means.loc[1:4])
    saved = {}
    for kind in ("SVG", "PNG"):
        with page.expect_download() as event:
            tab.click(f"Download the plot as {kind}")
        saved[kind] = event.value.path().read_bytes()
    lines = ElementTree.fromstring(saved["SVG"]).findall(".//{*}polyline")
    assert len({each.get("stroke") for each in lines}) == 2
    pixels = imread(io.BytesIO(saved["PNG"]))
    assert 0 < (pixels[..., :3] < 0.9).any(axis=2).mean() < 0.2
    page.get_by_label("Zoom to").fill("2")
    tab.settled()
    assert dots.count() == len(means.loc[1:2])
    page.get_by_role("link", name="Show all").click()
    assert tab.settled().get_by_label("Zoom to").input_value() == ""

    page.get_by_role("link", name="Overlay").click()
    assert tab.settled().locator("#figure .trace").count() == len(CMAX)
    page.get_by_role("link", name="Each subject").click()
    tab.settled().get_by_role("link", name="Later subjects").click()
    titles = tab.settled().locator("#figure .title").all_text_contents()
    assert titles == [f"Subject {number}" for number in range(25, 29)]
    with page.expect_navigation():
        page.locator("#figure .trace").last.dispatch_event("click")
    assert "Subject 28, period 2" in tab.settled().inner_text("#profile h2")
