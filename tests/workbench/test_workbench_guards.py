"""What protects patients' data: the address, the token, and the confinement of uploads."""

import signal
import stat
import subprocess
import sys
import time
from urllib.request import ProxyHandler, build_opener

import pytest

from bioeq_engine._workbench.study import uploads

from support import EXAMPLES

DATA = (EXAMPLES / "furosemide.csv").read_bytes()
SCREENS = ("data", "rules", "profiles", "nca", "result", "regulators", "export", "plan")


def test_only_its_own_page_is_answered(start, study):
    client, before = start(study), study.read_bytes()
    port, token = client.address.port, client.address.path.split("/")[1]
    assert client.bench.listener.getsockname()[0] == "127.0.0.1"
    assert token not in start().url
    for path in ("/", "/data", "/static/page.js", f"/{token[:-1]}/data", f"/{token}x/data", "/%FF"):
        answer = client.send("GET", path)
        assert (answer.status, token.encode() in answer.body) == (403, False)
    for host in (f"example.org:{port}", f"localhost.example.org:{port}", "127.0.0.1"):
        assert client.send("GET", "data", headers={"Host": host}).status == 403
    for origin in ("http://example.org", "null", f"http://127.0.0.1:{port + 1}"):
        assert client.send("GET", "download/study", headers={"Origin": origin}).status == 403
        assert client.send("POST", "edit", "action=text", {"Origin": origin}).status == 403
    assert client.send("POST", "edit", "action=text").status == 403
    assert client.send("GET", "static/..%2Fapp.py").status == 404
    assert (client.workspace.path, study.read_bytes()) == (study, before)
    answer = client.send("GET", "data", headers={"Host": f"localhost:{port}"})
    assert (answer.status, answer.headers["Cache-Control"]) == (200, "no-store")
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "line",
    [
        "data = '{outside}'",
        "data = '{relative}'",
        "data = ['own.csv', {{ file = '{outside}' }}]",
        "data = 'own.csv'\nrandomization = {{ file = '{relative}' }}",
        "data = 'own.csv'\nruleset = '{rules}'",
    ],
)
def test_an_uploaded_study_file_names_only_uploads(start, tmp_path, plan, line):
    (outside := tmp_path / "outside.csv").write_bytes(DATA.replace(b"subject", b"SECRET"))
    names = {"outside": outside, "relative": "../" * 12 + str(outside)[1:], "rules": plan()}
    text, client = f"format = 1\n{line.format(**names)}\n", start()
    client.drop({"s.toml": text.encode(), "own.csv": DATA})
    for screen in ("data", "profiles", "result", "regulators"):
        assert "can name only uploaded files" in client.text(screen)
    assert not any("SECRET" in client.text(screen) for screen in SCREENS)
    for kind in ("json", "html", "submission"):
        assert "only uploaded files" in client.send("GET", f"download/{kind}").json()["refused"]


def test_an_uploaded_ruleset_names_only_uploads(start, plan):
    client, outside = start(), plan()
    client.drop({"own.csv": DATA})
    for line in (f"extends = '{outside}'", "extends = 'ema-2010'\nsubmission.layout = '../x.toml'"):
        answer = client.drop({"mine.toml": f"format = 1\nid = 'mine'\n{line}".encode()})
        assert "can name only other uploaded files" in answer["refused"]
    assert [path.name for path in client.library.root.rglob("mine.toml")] == []
    child = b"format = 1\nid = 'mine'\nextends = 'parent.toml'"
    client.drop({"mine.toml": child, "parent.toml": outside.read_bytes()})
    client.edit("set", **{'["text", "ruleset"]': "mine.toml"})
    assert "Under \u201cmine" in client.text("result")
    query = f"panel=size&design=2x2&cv=30&gmr=95&n=24&power=80&scheme=none&ruleset={outside}"
    assert "Choose the rules" in client.text(f"plan-panel?{query}")


def test_uploads_have_limits_and_plain_names(start, monkeypatch):
    client = start()
    for name in ("../x.csv", "a/b.csv", "a\\b.csv", ".hidden", "", "x\0.csv", "x" * 300):
        assert "Rename the file" in client.drop({name: DATA})["refused"]
    assert "over 1 MB" in client.drop({"s.toml": b"#" * 1_000_001})["refused"]
    monkeypatch.setattr(uploads, "MOST_FILE_BYTES", len(DATA) - 1)
    assert "over the limit" in client.drop({"x.csv": DATA})["refused"]
    assert [*client.library.root.iterdir(), *client.library.scratch.iterdir()] == []
    monkeypatch.setattr(uploads, "MOST_FILES", 2)
    assert "said" in client.drop({"a.csv": b"a"})
    assert "limit of 2 files" in client.drop({"b.csv": b"b"}, how="add")["refused"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_temporary_studies_are_deleted_when_the_command_stops(tmp_path, monkeypatch, stop):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = ["-m", "bioeq_engine", "serve", EXAMPLES / "furosemide.csv", "--no-browser"]
    command.append("--temporary")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *command], **pipes) as server:
        try:
            with build_opener(ProxyHandler({})).open(server.stdout.readline().split()[-1]) as page:
                assert b"28 subjects" in page.read()
            (folder,) = tmp_path.iterdir()
            assert stat.S_IMODE(folder.stat().st_mode) == 0o700
            assert len(list(folder.rglob("furosemide.csv"))) == 1
        finally:
            server.send_signal(stop)
        status = -stop if stop == signal.SIGKILL else 0
        assert (server.communicate(timeout=30)[1], server.returncode) == ("", status)
    deadline = time.monotonic() + 10  # After a kill, another process deletes them.
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert list(tmp_path.iterdir()) == []


def test_the_command_refuses_a_missing_file_and_a_port_in_use(start, bioeq, tmp_path):
    assert "there is no such file" in bioeq("serve", tmp_path / "none.toml", "--no-browser").err
    assert "cannot be used" in bioeq("serve", "--port", start().address.port, "--no-browser").err
