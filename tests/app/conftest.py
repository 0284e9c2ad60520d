import os
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from replica.app.application import application
from replica.app.workspace import Workspace

QUIET = (
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    *("--no-first-run", "--disable-gpu"),
)
PATIENCE_MS = 600_000


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keeps the recent studies and the sample's copy out of the real home folder, in child processes too."""
    (place := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE", "XDG_STATE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA", "WIN_PD_OVERRIDE_PERSONAL"):
        monkeypatch.setenv(name, str(place))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    return place


class Client:
    """Makes the page's requests. `get` and `post` give the answer, and fail the test on a refusal."""

    def __init__(self, **options):
        self.workspace = Workspace("ann", **options)
        self._client = application(self.workspace, "secret").test_client()

    def call(self, path, body=None, **more):
        method = "GET" if body is None and "data" not in more else "POST"
        sent = {} if body is None else {"json": body}
        return self._client.open(f"/secret/{path}", base_url="http://127.0.0.1:8000", method=method, **sent, **more)

    def get(self, path, **query):
        return self.post(path, None, query_string=query)

    def post(self, path, body, **more):
        answer = self.call(f"api/{path}", body, **more)
        assert answer.status_code == 200, answer.text
        return answer.json

    def refusal(self, path, body=None):
        answer = self.call(f"api/{path}", body)
        assert 400 <= answer.status_code < 500, answer.text
        return answer.json["error"]

    def open(self, folder, out=None):
        self.post("open", {"folder": str(folder), "out": out and str(out)})
        return self.study

    @property
    def study(self):
        return self.get("app")["study"]

    def changes(self, *changes):
        return {
            "revision": self.get("setup")["revision"],
            "changes": [{"path": c[:-1], "value": c[-1]} for c in changes],
        }

    def save(self, *changes):
        """Each change is a path and then its value."""
        return self.post("setup", self.changes(*changes))


@pytest.fixture
def client():
    client = Client()
    yield client
    if study := client.workspace.study:
        study.updates.close()


@pytest.fixture
def folder(tmp_path):
    """Two specimens' images of noise, with counts in their names and no scale."""
    for seed, name in enumerate(("A/N0.png", "A/N1000.png", "A/N2000.png", "B/N0.png", "B/N1000.png")):
        (path := tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(path), np.random.default_rng(seed).integers(100, 200, (300, 400), dtype=np.uint8))
    return tmp_path / "study"


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed, so the page cannot be tested")


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None) or lacking("Chromium")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        lacking("Playwright")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def start_app(browser):
    """Runs `replica app`, and gives its process and a page at 1280 × 720. A script's error fails the test."""
    servers, faults = [], []
    context = browser.new_context(
        viewport={"width": 1280, "height": 720}, permissions=["clipboard-read", "clipboard-write"]
    )
    context.set_default_timeout(PATIENCE_MS / 5)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: "http://127.0.0.1:" in request.url[:22] or faults.append(request.url))

    def start(*arguments):
        command = [sys.executable, "-m", "replica", "app", *arguments, "--no-browser"]
        servers.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        page = context.new_page()
        page.goto(servers[-1].stdout.readline().strip())
        return servers[-1], page

    yield start
    context.close()
    for server in servers:
        server.kill()
        server.communicate()
    assert not faults
