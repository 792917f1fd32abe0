"""Each way to settle a doubt works when it is written into a study file as it is offered."""

import tomlkit

import bioeq_engine as be

from support import EXAMPLES, ROOT

FOLDERS = (ROOT / "tests/assumptions", ROOT / "tests/reading", EXAMPLES / "kinds")
SUFFIXES = (".csv", ".xlsx", ".ods", ".xls", ".txt")
FILES = sorted(file for each in FOLDERS for file in each.rglob("*") if file.suffix in SUFFIXES)


def doubts_of(analysis):
    return [each for each in analysis.findings if "doubt" in each.figures]


def test_every_doubt_about_our_files_can_be_settled_both_ways(tmp_path):
    def analysed(file, **keys):
        (path := tmp_path / "study.toml").write_text(
            tomlkit.dumps({"format": 1, "data": str(file), **keys}), encoding="utf-8"
        )
        return be.analyze(path, "ema-2010")

    tried = set()
    for file in FILES:
        try:
            found = doubts_of(analysed(file))
        except be.BioeqError:
            continue
        doubts = [each.figures["doubt"] for each in found]
        accepted = [{"finding": each["name"], "reason": "Checked"} for each in doubts]
        if doubts:
            still = doubts_of(analysed(file, accepted=accepted))
            names = {each.figures["doubt"]["name"] for each in still if each.severity != "note"}
            assert not names & {each["name"] for each in doubts}, file
        for doubt in (each for each in doubts if each.get("second")):
            keys = dict(doubt["settings"])
            if "exclusions" in keys:
                keys["exclusions"] = [each | {"reason": "Checked"} for each in keys["exclusions"]]
            other = analysed(file, **keys)
            promised = [each["verdict"] for each in doubt["second"]["results"]]
            assert [each.verdict for each in other.results] == promised, (file, doubt["name"])
            assert doubt["name"] not in [e.figures["doubt"]["name"] for e in doubts_of(other)], file
        tried |= {each.code for each in found}
    assert len(tried) >= 15, tried
