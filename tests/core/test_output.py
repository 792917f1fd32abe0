"""A result is never lost to a file or a stream that cannot be written."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import bioeq_engine as be
from bioeq_engine._base.files import write_whole
from bioeq_engine._documents.submission import writing as submission_writing
from bioeq_engine._documents.submission.result import check_folder, drafted
from bioeq_engine._planning.simulation import api as running

from support import EXAMPLES, refused

PASSING = ["analyze", EXAMPLES / "simulated-replicate.csv", "--ruleset", "ema-2010-hvd"]
FAILING = ["analyze", EXAMPLES / "furosemide.csv", "--ruleset", "ema-2010"]
PLANNED = ["--ruleset", "ema-2010", "--design", "2x2", "--n", 24, "--gmr", 0.95, "--cv", 0.2]


def read_only(path):
    path.write_text("kept")
    path.chmod(0o444)


OBSTACLES = {
    "read-only": read_only,
    "a folder": Path.mkdir,
    "not an ordinary file": os.mkfifo,
    "No such file": lambda path: path.symlink_to("absent/folder/file"),
    "symbolic links": lambda path: path.symlink_to(path),
}


def disk_full(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("reason", OBSTACLES)
@pytest.mark.parametrize(("option", "name"), [("--output", "rates.csv"), ("--plot", "rates.png")])
def test_an_unwritable_file_is_refused_before_the_work(
    reason, option, name, bioeq, tmp_path, monkeypatch
):
    monkeypatch.setattr(running, "count_verdicts", lambda _: pytest.fail("The work began."))
    OBSTACLES[reason](tmp_path / name)
    status, out, err = bioeq("simulate", *PLANNED, option, tmp_path / name)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert reason in err
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("arguments", "name", "words"),
    [
        (["simulate", *PLANNED, "--output"], "rates.csv", "95% interval"),
        (["power", *PLANNED, "--cv", 0.3, "--plot"], "power.svg", "Power"),
        (["randomize", "--design", "2x2", "--n", 4, "--output"], "list.csv", "Seed"),
        ([*FAILING, "--metric", "Cmax", "--report"], "report.html", "Verdict: FAIL"),
    ],
)
def test_the_result_is_printed_if_the_disk_fills_up_later(
    arguments, name, words, bioeq, tmp_path, monkeypatch
):
    (path := tmp_path / name).write_text("kept")
    monkeypatch.setattr(Path, "replace", disk_full)
    status, out, err = bioeq(*arguments, path)
    assert status == 2
    assert words in out
    assert "No space left" in err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["kept"]


def test_a_run_goes_on_if_its_checkpoint_cannot_grow(tmp_path, monkeypatch, capsys):
    settings = {"rulesets": "ema-2010", "design": "2x2", "n": 24, "cv": [0.2, 0.3], "gmr": 0.95}
    expected, real = be.simulate(**settings).to_dict(), Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, mode="r", **kw: (disk_full if mode == "ab" else real)(path, mode, **kw),
    )
    assert be.simulate(**settings, checkpoint=tmp_path / "checkpoint").to_dict() == expected
    assert capsys.readouterr().err.count("No space left") == 1


def run_into(stdout, *arguments):
    command = [sys.executable, "-m", "bioeq_engine", *map(str, arguments)]
    run = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
    return run.returncode, run.stderr


@pytest.mark.parametrize(("study", "status"), [(PASSING, 0), (FAILING, 1)])
def test_a_closed_pipe_does_not_change_the_exit_status(study, status):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        assert run_into(pipe, *study, "--check") == (status, "")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a device that is always full")
def test_a_full_standard_output_gives_one_message_and_the_file_is_still_written(tmp_path):
    with Path("/dev/full").open("wb") as full:
        status, err = run_into(full, "simulate", *PLANNED, "--output", tmp_path / "rates.csv")
    assert (status, err.count("\n")) == (2, 1)
    assert "No space left" in err
    assert "passed" in (tmp_path / "rates.csv").read_text()


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode_and_its_link(mode, tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(mode)
    (link := tmp_path / "link.csv").symlink_to(real.name)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", mode)


def test_a_new_file_has_the_usual_mode(tmp_path):
    (usual := tmp_path / "usual").touch()
    write_whole(tmp_path / "new", b"")
    assert (tmp_path / "new").stat().st_mode == usual.stat().st_mode


def test_a_read_only_file_is_not_replaced(tmp_path):
    read_only(path := tmp_path / "list.csv")
    with pytest.raises(be.OutputError, match="read-only"):
        be.randomize(design="2x2", n=4).save(path)
    assert path.read_text() == "kept"


def test_submit_gives_the_verdict_if_the_disk_fills_up(bioeq, tmp_path, monkeypatch):
    monkeypatch.setattr(submission_writing, "json_bytes", disk_full)
    status, _, err = bioeq("submit", *FAILING[1:], "--output", tmp_path / "folder")
    assert status == 2
    assert "No space left" in err
    assert "Verdict: FAIL" in err
    assert list(tmp_path.iterdir()) == []


def test_a_link_to_an_empty_folder_stays_a_link(tmp_path):
    (real := tmp_path / "real").mkdir(0o700)
    (link := tmp_path / "link").symlink_to(real.name)
    with drafted(check_folder(link)) as draft:
        draft.write("file", b"new", "")
    assert link.is_symlink()
    assert ((real / "file").read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o700)


def test_a_read_only_folder_is_not_filled(tmp_path):
    (folder := tmp_path / "folder").mkdir(0o555)
    with pytest.raises(be.OutputError, match="read-only"):
        be.submit(EXAMPLES / "furosemide.csv", folder, "ema-2010")


@pytest.mark.parametrize("lock", ["~$list.xlsx", ".~lock.list.xlsx#"])
def test_a_file_with_a_lock_file_is_to_be_closed(tmp_path, lock):
    schedule, path = be.randomize(design="2x2", n=4), tmp_path / "list.xlsx"
    (tmp_path / lock).touch()
    schedule.save(path)  # A lock that outlived its file holds nothing.
    path.write_text("kept")
    with refused("file-in-use", kind=be.OutputError, file=str(path)):
        schedule.save(path)
    assert path.read_text() == "kept"


@pytest.mark.parametrize(
    ("number", "code"),
    [(5, "file-in-use"), (32, "file-in-use"), (33, "file-in-use"), (19, "cannot-write")],
)
def test_a_file_that_windows_holds_is_to_be_closed(tmp_path, monkeypatch, number, code):
    """The numbers are Windows' own: access denied, sharing, lock, and a protected disk."""

    def held(*_):
        error = PermissionError(errno.EACCES, "Permission denied")
        error.winerror = number
        raise error

    (path := tmp_path / "list.csv").write_text("kept")
    monkeypatch.setattr(Path, "replace", held)
    with refused(code, kind=be.OutputError):
        be.randomize(design="2x2", n=4).save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["kept"]
