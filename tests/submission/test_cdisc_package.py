"""The SDTM and ADaM data sets, as pyreadstat, R's haven and CDISC's schema see them.

Expected values are the simulated inputs themselves, and terms of CDISC's terminology.
"""

import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import tomlkit
from defineutils.definehtml import DefineHtml
from defineutils.validate import DefineSchemaValidator
from lxml import etree

import bioeq_engine as be
from bioeq_engine._documents.submission import writing
from bioeq_engine._documents.submission.data_sets.cdisc.terms import duration, unit_term
from bioeq_engine._documents.submission.data_sets.transport import Variable, transport_bytes

from support import EXAMPLES, random_study, refused, simulate_concentrations

LEVEL, TIME = "concentration (ng/mL)", "time (h)"
SPACES = {"o": "http://www.cdisc.org/ns/odm/v1.3", "d": "http://www.cdisc.org/ns/def/v2.1"}


class Package:
    """A submission's data sets by name."""

    def __init__(self, folder, **keys):
        path = folder / "study.toml"
        path.write_text(tomlkit.dumps({"format": 1, **keys}), encoding="utf-8")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(writing, "report_bytes", lambda *_: b"report")
            self.submission = be.submit(path, folder / "out")
        self.path, self.manifest = self.submission.folder, self.submission.to_dict()
        self.files = {each.stem.upper(): each for each in self.path.glob("m5/**/*.xpt")}
        self.frames = {name: pyreadstat.read_xport(file)[0] for name, file in self.files.items()}

    def __getitem__(self, name):
        return self.frames[name]

    def rules(self):
        return {each["rule"][-4:]: each["met"] for each in self.manifest["cdisc"]["gateway"]}

    def problems(self):
        return [each["problem"] for each in self.manifest["data_sets"] if not each["reads_back"]]


def dosed_at(frame):
    return pd.Timestamp("2025-03-01 08:00") + pd.to_timedelta(7 * frame.period, "D")


def two_analytes_fasted_then_fed():
    frame = simulate_concentrations("TRTR/RTRT").rename(columns={TIME: "nominal time (h)"})
    frame["actual time (h)"] = frame["nominal time (h)"] * 1.01
    frame["Food"] = np.where(frame.period > 2, "Fed", "Fasted")
    frame["dose time"] = dosed_at(frame).dt.strftime("%Y-%m-%d %H:%M")
    levels = frame.pop(LEVEL)
    parent = frame.assign(analyte="Ácido fólico", conc=levels, unit="µg/L")
    return pd.concat([parent, frame.assign(analyte="M1", conc=levels**0.9, unit="mcg/ml")])


@pytest.fixture(scope="module")
def complete(tmp_path_factory):
    folder = tmp_path_factory.mktemp("complete")
    two_analytes_fasted_then_fed().to_csv(folder / "data.csv", index=False)
    people = pd.DataFrame({"Subject": range(1, 13), "Site": "01", "Age": range(20, 32)})
    people = people.assign(Sex=["female", "Male"] * 6, Race="Caucasian", Country="BRA")
    people.assign(USUBJID="BE-7-" + people.Subject.astype(str)).to_csv(
        folder / "subjects.csv", index=False
    )
    areas = "[{ start = 0, end = 2 }, { start = 2, end = 8.5 }]"
    (folder / "plan.toml").write_text(
        f"format = 1\nid = 'plan'\nextends = 'fda-2026'\nnca.partial_areas = {areas}\n"
        "[metrics.'AUC0-2']\n"
    )
    return Package(
        folder,
        data="data.csv",
        subjects="subjects.csv",
        ruleset="plan.toml",
        id="BE-7",
        title="Fasted & <fed> " + "and so on " * 25,
        start_date="2025-02-20",
        dose="5 mg, oral",
        analytes=["Ácido fólico", "M1"],
        dosing={"specimen": "plasma"},
        comparisons=[{"where": {"Food": food}} for food in ("Fasted", "Fed")],
        potency_correction=True,
        products={"T": {"potency": 0.95, "name": "Generic"}, "R": {"potency": 1.04}},
        exclusions=[
            {"subject": "3", "period": 4, "reason": "Vômito"},
            {"subject": "4", "period": 1, "time": 2, "analyte": "M1", "reason": "Haemolysed"},
            {"subject": "5", "period": 3, "metric": "AUCinf", "reason": "Poor fit"},
        ],
    )


def sponsors_domains():
    """PC with a flagged profile in its supplement, and DM, EX and DS."""
    frame = simulate_concentrations(n=7)
    shared = {"STUDYID": "S-1", "USUBJID": "S-1-" + frame.subject.astype(str)}
    taken = dosed_at(frame) + pd.to_timedelta(frame[TIME] * 61, "min").dt.round("min")
    pc = pd.DataFrame(shared).assign(
        DOMAIN="PC",
        PCSEQ=100 + frame.index,
        PCTESTCD="DRG",
        PCTEST="Drugamide",
        PCORRES=(frame[LEVEL] * 1000).round().astype(int).astype(str),
        PCORRESU="pg/mL",
        PCSTRESN=frame[LEVEL],
        PCSTRESU="ng/mL",
        PCSPEC="SERUM",
        PCNAM="Laboratory A",
        VISIT="PERIOD " + frame.period.astype(str) + " DAY 1",
        PCDTC=taken.dt.strftime("%Y-%m-%dT%H:%M"),
        PCELTM="PT" + frame[TIME].astype(str) + "H",
        PCRFTDTC=dosed_at(frame).dt.strftime("%Y-%m-%dT%H:%M"),
    )
    flagged = pc[(frame.subject == 2) & (frame.period == 1)]
    supp = flagged[["STUDYID", "USUBJID"]].assign(RDOMAIN="PC", IDVAR="PCSEQ", QNAM="NCAXFL")
    supp = supp.assign(IDVARVAL=flagged.PCSEQ.astype(str), QVAL="Y")
    people = pd.DataFrame(shared).assign(ARMCD=frame.sequence).drop_duplicates()
    dm = people.assign(DOMAIN="DM", SUBJID=people.USUBJID.str[4:], SITEID="9", AGE=30, SEX="F")
    dm = pd.concat([dm, dm[:1].assign(USUBJID="S-1-99", ARMCD="SCRNFAIL")])
    people = people.drop(columns="ARMCD")
    ex = people.assign(DOMAIN="EX", EXSEQ=1, EXTRT="Drugamide", EXDOSE=2.5)
    ds = people.assign(DOMAIN="DS", DSSEQ=1, DSTERM="COMPLETED")
    return {"pc": pc, "supppc": supp, "dm": dm, "ex": ex, "ds": ds}


@pytest.fixture(scope="module")
def from_cdisc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from-cdisc")
    for name, frame in sponsors_domains().items():
        labels = {"DSTERM": "Reported Term for the Disposition Event"}
        pyreadstat.write_xport(frame, folder / f"{name}.xpt", column_labels=labels)
    return Package(
        folder,
        data=["pc.xpt", "supppc.xpt", "ex.xpt", "ds.xpt"],
        randomization="dm.xpt",
        subjects="dm.xpt",
        ruleset="fda-2026",
        reading={"leave_out": ["marked-rows:NCAXFL"]},
    )


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    random_study("T/R").to_csv(folder / "data.csv", index=False)
    return Package(folder, data="data.csv", ruleset="fda-2026")


@pytest.fixture(params=["complete", "from_cdisc", "bare"])
def package(request):
    return request.getfixturevalue(request.param)


@cache
def schema():
    return DefineSchemaValidator("").xsd


def test_each_data_set_reads_back(package):
    assert package.problems() == []


def test_define_xml_is_valid_and_describes_exactly_the_files_beside_it(package):
    defines = list(package.path.glob("m5/**/define.xml"))
    assert len(defines) == 2
    for define in defines:
        schema().validate(define)
        tree = etree.parse(define)
        defined = set(tree.xpath("//@OID"))
        assert {v for e in tree.iter() for k, v in e.items() if k[-3:] == "OID"} - defined == {
            tree.getroot().get("FileOID")
        }
        groups = tree.xpath("//o:ItemGroupDef", namespaces=SPACES)
        files = [group.findtext(".//d:title", namespaces=SPACES) for group in groups]
        assert {*files, "define.xml", "define2-1.xsl"} == {f.name for f in define.parent.iterdir()}
        for group, file in zip(groups, files, strict=True):
            check_group(tree, group, *pyreadstat.read_xport(define.parent / file))


def check_group(tree, group, frame, about):
    by_oid = {each.get("OID"): each for each in tree.xpath("//*[@OID]")}
    references = group.findall("o:ItemRef", SPACES)
    items = [by_oid[each.get("ItemOID")] for each in references]
    assert (about.table_name, list(frame)) == (group.get("Name"), [i.get("Name") for i in items])
    assert about.column_labels == [i.findtext("o:Description/*", None, SPACES) for i in items]
    keys = [i.get("Name") for i, r in zip(items, references, strict=True) if r.get("KeySequence")]
    assert not frame.duplicated(keys).any()
    for item in items:
        name, kind = item.get("Name"), item.get("DataType")
        is_text = about.readstat_variable_types[name] == "string"
        assert is_text == (kind not in ("integer", "float")), name
        if is_text:  # A text variable is as long as its longest value.
            longest = max(frame[name].str.len().max(), 1)
            assert about.variable_storage_width[name] == longest == int(item.get("Length", longest))
        for reference in item.findall("o:CodeListRef", SPACES):
            codes = by_oid[reference.get("CodeListOID")].xpath("*/@CodedValue")
            assert set(codes) == set(frame[name]) - {""}


def test_the_rules_that_link_the_data_sets(package):
    for name, frame in package.frames.items():
        if "USUBJID" in frame:
            assert set(frame.USUBJID) - {""} <= set(package["DM"].USUBJID), name
        if "EPOCH" in frame and "TA" in package.frames:
            assert set(frame.EPOCH) <= set(package["TA"].EPOCH), name
        if f"{name}SEQ" in frame and "USUBJID" in frame:
            assert not frame.duplicated(["USUBJID", f"{name}SEQ"]).any(), name
    assert {"SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ARM", "TRT01P", "PKFL"} <= set(
        package["ADSL"]
    )
    pp, adpp = package["PP"], package["ADPP"]
    assert adpp.groupby("PARAMCD").PARAM.nunique().max() == 1
    assert adpp.groupby("PARAM").PARAMCD.nunique().max() == 1
    assert adpp.SRCSEQ.tolist() == pp.PPSEQ.tolist()


def test_what_cdiscs_validator_found_in_pp(complete):
    pp = complete["PP"]
    assert {"DM", "PC", "EX"} <= set(complete.frames)
    assert (pp.PPTPTREF != "").all()
    assert pp.PPSTRESC.str.replace(".", "").str.lstrip("0").str.len().max() == 12
    np.testing.assert_array_equal([float(text or "nan") for text in pp.PPSTRESC], pp.PPSTRESN)


def test_one_pp_has_all_analytes_with_true_periods_and_mapped_units(complete):
    pp, adpp = complete["PP"], complete["ADPP"]
    assert set(pp.query("PPTESTCD == 'AUCLST'")[["PPCAT", "PPSTRESU"]].itertuples(False)) == {
        ("Acido folico", "h*ng/mL"),
        ("M1", "h*ug/mL"),
    }
    assert set(adpp[["APERIOD", "FOOD"]].itertuples(False)) == {
        *((1, "Fasted"), (2, "Fasted"), (3, "Fed"), (4, "Fed"))
    }
    assert set(pp.query("EPOCH == 'TREATMENT 3'").PPRFTDTC) == {"2025-03-22T08:00"}
    areas = adpp.query("PPTESTCD == 'AUCINT' and PARCAT1 == 'M1'")
    assert set(areas.PPENINT) == {"PT2H", "PT8H30M"}
    assert areas.PARAM.nunique() == 2
    of_part = pyreadstat.read_xport(complete.path / "data/4/pp.xpt")[0]
    wanted = pp.query("PPCAT == 'M1' and EPOCH > 'TREATMENT 2'").reset_index(drop=True)
    pd.testing.assert_frame_equal(of_part, wanted)


def test_adpp_has_the_values_as_analysed(complete):
    pp, adpp = complete["PP"], complete["ADPP"]
    peaks, times = pp.PPTESTCD == "CMAX", pp.PPTESTCD == "TMAX"
    potency = adpp.TRTA[peaks].map({"T": 0.95, "R": 1.04})
    np.testing.assert_allclose(adpp.AVAL[peaks], pp.PPSTRESN[peaks] / potency, 1e-14)
    assert adpp.AVAL[times].tolist() == pp.PPSTRESN[times].tolist()


def test_an_excluded_value_stays_with_its_flag_and_reason(complete):
    given, adnca, adpp = two_analytes_fasted_then_fed(), complete["ADNCA"], complete["ADPP"]
    np.testing.assert_allclose(np.sort(adnca.AVAL.fillna(0)), np.sort(given.conc), 1e-11)
    flagged = adnca.query("NCAXFL == 'Y'").groupby(["USUBJID", "APERIOD", "NCA1XRS"]).size()
    assert flagged.to_dict() == {("BE-7-3", 4, "Vomito"): 18, ("BE-7-4", 1, "Haemolysed"): 1}
    single = adpp.query("EXCLRS == 'Poor fit'")
    assert (set(single.PPTESTCD), set(single.ANL01FL)) == ({"AUCIFO"}, {""})
    assert (single.AVAL > 0).all()


def test_the_subjects_doses_and_times_are_the_studys(complete):
    first = complete["ADSL"].iloc[0]
    facts = first[["USUBJID", "SUBJID", "SITEID", "AGE", "SEX", "RACE", "TRT02A"]].tolist()
    assert facts == ["BE-7-1", "1", "01", 20, "F", "WHITE", "R"]
    doses = complete["EX"][["EXTRT", "EXDOSE", "EXDOSU", "EXSTDTC"]]
    assert doses.iloc[0].tolist() == ["Generic", 5, "mg", "2025-03-08T08:00"]
    sample = complete["ADNCA"].iloc[2]
    assert sample[["ARRLT", "NRRLT", "RRLTU", "DOSEA", "DOSEU"]].tolist() == [1.01, 1, "h", 5, "mg"]
    assert pd.Timestamp("2025-03-08 08:00") == sample.PCRFTDTM
    assert complete["PC"].PCDTC[2] == "2025-03-08T09:00:36"
    assert complete["TS"].set_index("TSPARMCD").TSVAL["SSTDTC"] == "2025-02-20"
    assert complete.rules() == {"1734": True, "1735": None, "1736": True}
    assert complete.files["TS"].parent == complete.path / "m5/datasets/be-7/tabulations/sdtm"


def test_cdisc_input_is_kept(from_cdisc):
    given = sponsors_domains()
    order = given["pc"].sort_values(["USUBJID", "PCSEQ"]).reset_index(drop=True)
    same = [name for name in order if name not in ("PCSTRESN", "PCELTM")]
    pd.testing.assert_frame_equal(from_cdisc["PC"][same], order[same], check_dtype=False)
    for name in ("DM", "EX", "DS"):
        own = given[name.lower()].reset_index(drop=True)
        pd.testing.assert_frame_equal(from_cdisc[name], own, check_dtype=False)
    assert "ACTARM" not in from_cdisc["ADSL"]  # The sponsor's DM has none.
    labels = pyreadstat.read_xport(from_cdisc.files["DS"])[1].column_names_to_labels
    assert labels["DSTERM"] == "Reported Term for the Disposition Event"
    first = from_cdisc["PP"][["STUDYID", "USUBJID", "PPCAT", "PPSPEC", "PPRFTDTC"]].iloc[0]
    assert first.tolist() == ["S-1", "S-1-1", "Drugamide", "SERUM", "2025-03-08T08:00"]
    flagged = from_cdisc["ADNCA"].query("NCAXFL == 'Y'")
    assert (set(flagged.USUBJID), len(flagged), flagged.AVAL.max() > 0) == ({"S-1-2"}, 9, True)


def test_what_is_missing_is_listed_and_not_made_up(bare):
    dm = bare["DM"]
    assert set(dm[["STUDYID", "SITEID", "SEX", "RACE", "RFSTDTC"]].values.ravel()) == {""}
    assert dm.AGE.isna().all()
    assert bare["TS"].TSVAL.tolist() == [""]
    assert bare.rules() == {"1734": False, "1735": None, "1736": True}
    said = " ".join(str(bare.submission).split())
    for words in ("1734 is NOT MET", "`start_date`", "SITEID", "PP needs PC", "No agency's valid"):
        assert words in said


def test_equal_studies_give_equal_files(bare, tmp_path):
    random_study("T/R").to_csv(tmp_path / "data.csv", index=False)
    again = Package(tmp_path, data="data.csv", ruleset="fda-2026")
    assert all(again.files[n].read_bytes() == f.read_bytes() for n, f in bare.files.items())
    assert b"01JAN60:00:00:00" in transport_bytes("A", "", [Variable("A", "", [1])])


def test_the_file_names_of_release_0_2_0_stay(complete):
    released = EXAMPLES.parent / "tests/released/0.2.0/submission"
    names = {each.relative_to(released) for each in released.glob("data/*/*")}
    assert names
    assert [name for name in names if not (complete.path / name).exists()] == []


def test_codes_for_sex_are_not_guessed_and_two_ids_are_noticed(tmp_path):
    random_study().to_csv(tmp_path / "data.csv", index=False)
    rows = "".join(f"{n},{'HM'[n % 2]},S-9\n" for n in range(1, 25))
    (tmp_path / "people.csv").write_text(f"Subject,Sexo,STUDYID\n{rows}")
    keys = {"id": "S-1", "start_date": "2025-01-01", "ruleset": "fda-2026"}
    package = Package(tmp_path, data="data.csv", subjects="people.csv", **keys)
    assert set(package["DM"].SEX) == {""}
    assert package.rules()["1734"] is False


def test_a_start_date_must_be_a_date(study_file):
    with refused("invalid-key"):
        be.read_study(study_file(random_study(), start_date="01/02/2025"))


@pytest.mark.parametrize(
    ("unit", "is_area", "term"),
    [
        *((unit, False, "ng/mL") for unit in ("ng/ml", "ug/L", "ng mL-1")),
        *((unit, True, "h*ng/mL") for unit in ("ng*h/mL", "µg·hr/L", "ng.h/ml")),
        ("mcg/mL", False, "ug/mL"),
        ("pmol/mL", False, "nmol/L"),
        ("1/h", False, "/h"),
        ("hours", False, "h"),
        ("ng/g", False, "ng/g"),
        ("nM", False, "nmol/L"),
        ("mg/100 mL", False, "mg/100 mL"),
        ("mg*h/100 mL", True, "mg*h/100 mL"),
    ],
)
def test_units_become_terms(unit, is_area, term):
    assert unit_term(unit, is_area) == term


def test_durations_follow_iso_8601():
    texts = list(map(duration, (0, 1 / 3, -0.25, 72, 1.2345)))
    assert texts == ["PT0H", "PT20M", "-PT15M", "PT72H", "PT1.2345H"]


@pytest.mark.slow
def test_cdiscs_stylesheet_shows_define_xml(complete, tmp_path):
    define = complete.files["PP"].with_name("define.xml")
    DefineHtml(define).transform_to_html_file(tmp_path / "define.html")
    assert "Fasted &amp; &lt;fed&gt;" in (tmp_path / "define.html").read_text()


HAVEN = """
for (file in commandArgs(TRUE)) {
  d <- haven::read_xpt(file)
  numbers <- unlist(d[sapply(d, is.numeric)])
  cat(nrow(d), ncol(d), sprintf("%.17g", sum(numbers, na.rm = TRUE)), "\\n")
}
"""


@pytest.mark.slow
def test_haven_reads_every_data_set(complete, from_cdisc, bare, tmp_path):
    probe = ["Rscript", "-e", "library(haven)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("R with the package haven is not installed")
    files = [
        file for each in (complete, from_cdisc, bare) for file in each.path.glob("[dm]*/**/*.xpt")
    ]
    (script := tmp_path / "read.R").write_text(HAVEN)
    done = subprocess.run(["Rscript", script, *files], capture_output=True, text=True, check=True)
    for file, line in zip(files, done.stdout.splitlines(), strict=True):
        frame = pyreadstat.read_xport(file)[0]
        expected = [*frame.shape, frame.select_dtypes("number").sum().sum()]
        assert list(map(float, line.split())) == pytest.approx(expected, 1e-12), file


def test_the_predicted_last_level_extends_the_code_list_if_it_is_analysed(tmp_path):
    simulate_concentrations().to_csv(tmp_path / "data.csv", index=False)
    nca = {"parameters": ["Clast_pred"], "partial_areas": [{"start": 0, "end": 2}]}
    package = Package(tmp_path, ruleset="fda-2026", data="data.csv", nca=nca)
    assert "CLSTP" in set(package["PP"].PPTESTCD)
    define = etree.parse(next(package.path.glob("m5/**/sdtm/define.xml")))
    extended = define.xpath("//*[@d:ExtendedValue='Yes']/@CodedValue", namespaces=SPACES)
    assert "CLSTP" in extended
    assert not package.problems()
