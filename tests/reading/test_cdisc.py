import pandas as pd
import pytest

import bioeq_engine as be

from support import cmax, first_analyte


def test_adpc_gives_the_metrics_of_its_adpp(public):
    """Both are pharmaverseadam's. Its AUCLST takes 5 minutes as 0.08 h."""
    adpc = public / "cdisc" / "pharmaverse_adpc_12_subjects.csv"
    rounded = pd.read_csv(adpc).assign(AFRLT=lambda frame: frame.AFRLT.round(2))
    result = be.nca(rounded)
    assert be.nca(adpc).to_frame().Cmax.tolist() == pytest.approx(result.to_frame().Cmax.tolist())
    adpp = public / "cdisc" / "pharmaverse_adpp_12_subjects.csv"
    study = be.read_study(adpp, reference="Xanomeline Low Dose")
    ours, theirs = (each.to_frame().set_index("subject").sort_index() for each in (result, study))
    assert (len(ours), first_analyte(study).unit("AUCt")) == (12, "h*ug/ml")
    assert ours.treatment.tolist() == theirs.treatment.tolist()
    for name in ("Cmax", "tmax", "AUCt"):
        assert ours[name].tolist() == pytest.approx(theirs[name].tolist())
    assert "XAN/URINE" in str(result)


def test_send_pc_gives_each_animals_peak(public):
    """As pandas reads the same transport file."""
    path = public / "cdisc" / "send_pointcross_pc.xpt"
    peaks = pd.read_sas(path, encoding="latin1").groupby("USUBJID").PCSTRESN.max()
    result = be.nca(path)
    assert result.to_frame().set_index("subject").Cmax.to_dict() == peaks.to_dict()
    # 0 (BQL), 889, 1410 and 596 at 0, 0.5, 2 and 4 h, then BQL.
    assert result.to_frame().AUCt[0] == pytest.approx(222.25 + 1724.25 + 2006)
    assert result.to_dict()["units"]["AUCt"] == "h*ng/mL"


def test_send_pp_is_read_once_it_has_treatments(public):
    path = public / "cdisc" / "send_pointcross_pp.xpt"
    with pytest.raises(be.StudyError, match=r"no treatment column among 'USUBJID'.*'CMAX'"):
        be.read_study(path)
    frame = pd.read_sas(path, encoding="latin1")
    frame["Arm"] = frame.USUBJID.str[-1].astype(int).mod(2).map({0: "T", 1: "R"})
    read = be.read_study(frame, columns={"treatment": "Arm"}).to_frame()
    assert read.Cmax.tolist() == frame[frame.PPTESTCD == "CMAX"].PPSTRESN.tolist()


def test_a_crossover_as_adpp(metrics):
    long = metrics.rename(columns={"AUCt": "AUCLST", "Cmax": "CMAX"}).melt(list(metrics)[:4])
    long.columns = ["USUBJID", "TRTSEQP", "APERIOD", "TRTA", "PARAMCD", "AVAL"]
    assert cmax(long.assign(TRT01A="T", AGE=30)) == cmax(metrics)


def test_a_crossover_as_pc_has_actual_times_from_its_dates(assert_same, samples):
    dosed = pd.Timestamp("2025-03-01 08:00") + pd.to_timedelta(7 * samples.period, "D")
    is_zero = samples.concentration == 0
    pc = pd.DataFrame(
        {
            "USUBJID": samples.subject,
            "EXTRT": samples.treatment,
            "VISIT": "PERIOD " + samples.period.astype(str),
            "PCTESTCD": "FURO",
            "PCSTRESC": samples.concentration.astype(str).mask(is_zero, "<LLOQ"),
            "PCSTRESN": samples.concentration.mask(is_zero),
            "PCELTM": samples.time.round().map("PT{:g}H".format),
            "PCDTC": (dosed + pd.to_timedelta(samples.time, "h")).map(pd.Timestamp.isoformat),
            "PCRFTDTC": dosed.map(pd.Timestamp.isoformat),
        }
    )
    assert_same(pc, samples, columns={"treatment": "EXTRT"})
    with pytest.raises(be.StudyError, match="do not have times since one dose"):
        be.nca(pc.assign(PCTPTREF=samples.time > 4))


@pytest.mark.parametrize(
    ("variable", "words"),
    [("EPOCH", "TREATMENT {}"), ("EPOCH", "TREATMENT PERIOD {}"), ("VISIT", "PERIOD {} DAY 1")],
)
def test_periods_from_epochs_and_visits(assert_same, samples, variable, words):
    names = {"subject": "USUBJID", "time": "PCTPT", "concentration": "PCSTRESN"}
    pc = samples.rename(columns=names).drop(columns=["period", "sequence"])
    pc[variable] = samples.period.map(words.format)
    assert_same(pc, samples)
    assert_same(pc, samples, columns={"period": variable})
