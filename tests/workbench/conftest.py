"""A workbench on a free loopback port, and two ways to talk to it: requests, and a browser."""

import copy
import html
import http.client
import json
import re
import shutil
import threading
from contextlib import ExitStack
from typing import NamedTuple
from urllib.parse import urlencode, urljoin, urlsplit

import pytest
from playwright.sync_api import Error

from bioeq_engine._workbench.server import workbench
from bioeq_engine._workbench.study.binding import identity
from bioeq_engine._workbench.study.workspace import Workspace

from support import EXAMPLES

UNTIL_DRAWN = """async () => {
    const deadline = performance.now() + 60_000;
    while (document.readyState !== "complete" || document.querySelector("[aria-busy=true]")) {
        if (performance.now() > deadline) throw new Error("The screen is still busy.");
        await new Promise((resume) => setTimeout(resume, 20));
    }
}"""
LAPTOP = {"width": 1366, "height": 768}


class Answer(NamedTuple):
    status: int
    body: bytes
    headers: object

    def json(self):
        return json.loads(self.body)


class Client:
    """Sends what the page sends, to the one server that the test started.

    Like a tab, it is at the address of one study, or of none.
    """

    def __init__(self, bench):
        self.bench, self.library = bench, bench.library
        self.move_to(bench.url)
        self.origin = f"http://{self.address.netloc}"

    def move_to(self, url):
        self.url = urljoin(url, ".")
        self.address = urlsplit(self.url)

    def go_home(self):
        self.move_to(self.bench.home)
        return self

    @property
    def workspace(self):
        key = self.url.removeprefix(self.bench.home).removeprefix("study/").strip("/")
        return self.library.find(key) if key else Workspace()

    def send(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection(self.address.hostname, self.address.port)
        whole = path if path.startswith("/") else self.address.path + path
        connection.request(method, whole, body, dict(headers))
        response = connection.getresponse()
        answer = Answer(response.status, response.read(), response.headers)
        connection.close()
        return answer

    def post(self, path, body):
        return self.send("POST", path, body, {"Origin": self.origin})

    def edit(self, action, **values):
        shown = {"version": self.workspace.version(), "data": identity(self.workspace.data())}
        answer = self.post(
            "edit", urlencode({"action": action} | shown | values, doseq=True)
        ).json()
        if answer.get("go"):
            self.move_to(self.bench.home + answer["go"])
        return answer

    def drop(self, files, **values):
        """Upload files, given as a dictionary of names and contents."""
        answers = [
            self.post(f"upload?{urlencode({'name': name})}", content).json()
            for name, content in files.items()
        ]
        refused = [each for each in answers if "refused" in each]
        if refused:
            return refused[0]
        return self.edit("files", ticket=[each["ticket"] for each in answers], **values)

    def html(self, path):
        answer = self.send("GET", path)
        assert answer.status == 200, answer.body
        return answer.body.decode()

    def text(self, path):
        without_file = re.sub(r"<textarea.*?</textarea>", "", self.html(path), flags=re.DOTALL)
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", without_file)).split())


@pytest.fixture(autouse=True)
def studies(tmp_path_factory, monkeypatch):
    """The folder of studies, so that no test writes to the real home folder."""
    folder = tmp_path_factory.mktemp("kept") / "studies"
    monkeypatch.setenv("BIOEQ_STUDIES", str(folder))
    return folder


@pytest.fixture
def start(studies):
    with ExitStack() as stack:

        def start_server(study=None):
            bench = stack.enter_context(workbench(study, studies=studies))
            thread = threading.Thread(target=bench.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(bench.stop)
            return Client(bench)

        yield start_server


@pytest.fixture
def study(tmp_path):
    """A study file for the furosemide study, with a comment."""
    shutil.copy(EXAMPLES / "furosemide-concentrations.csv", tmp_path / "data.csv")
    path = tmp_path / "study.toml"
    path.write_text('format = 1\n# By hand.\nruleset = "ema-2010"\ndata = "data.csv"\n')
    return path


class Tab:
    """A page whose actions wait until the screen has been drawn again."""

    def __init__(self, page, client):
        self.page, self.client = page, client

    def settled(self):
        try:
            self.page.evaluate(UNTIL_DRAWN)
        except Error as error:  # The edit has led to another study.
            if "navigat" not in error.message:
                raise
            self.page.wait_for_load_state()
            return self.settled()
        self.client.move_to(self.page.url)
        return self.page

    def go(self, screen):
        self.page.goto(self.client.url + screen)
        return self.settled()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()
        return self.settled()

    def follow(self, name):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=name, exact=True).first.click()
        return self.settled()

    def exclude(self, subject, reason):
        """Exclude a subject on the Data screen."""
        self.page.get_by_text("Add an exclusion").click()
        self.page.get_by_label("Subject", exact=True).fill(subject)
        self.page.get_by_label("Reason", exact=True).fill(reason)
        return self.click("Exclude")

    def choose_rules(self, agency, title=None):
        self.follow("Rules").select_option("[name=agency]", agency)
        if title:
            self.settled().locator("#offers strong").get_by_text(title).click()
        return self.settled()

    def drop(self, *paths):
        self.page.set_input_files("#files", paths)
        return self.settled()

    def click_sample(self, hours):
        box = self.page.locator(f'.sample[data-nominal="{float(hours)}"]').bounding_box()
        self.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def give_reason(self, reason):
        self.page.keyboard.insert_text(reason)
        self.page.keyboard.press("Enter")
        return self.settled()

    def fitted_hours(self):
        samples = self.page.locator(".sample[data-state=fit]")
        return samples.evaluate_all("all => all.map(each => Number(each.dataset.nominal))")

    def download(self, kind, folder):
        with self.page.expect_download(timeout=120_000) as event:
            self.page.click(f"#get-{kind}")
        event.value.save_as(path := folder / event.value.suggested_filename)
        return path


@pytest.fixture
def open_tab(browser, start):
    """Opens a tab. A script's error, a pop-up or a request to another server fails the test."""
    context, faults = browser.new_context(viewport=LAPTOP), []

    def open_at(client, screen=""):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.accept()))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        own = (client.bench.home, "blob:", "data:")
        page.on("request", lambda each: each.url.startswith(own) or faults.append(each.url))
        tab = Tab(page, copy.copy(client))
        tab.go(screen)
        return tab

    yield open_at
    context.close()
    assert faults == []
