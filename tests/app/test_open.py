import shutil
import sys
import threading
import time
import urllib.request
from pathlib import Path

import pytest

from replica.app import launcher
from replica.app.open import opening
from replica.app.study_folder import StudyFolder
from tests.app.conftest import Client
from tests.review.conftest import lab  # noqa: F401


def test_a_listing_names_folders_and_counts_images_but_names_no_file(client, folder):
    (folder / "passwords.txt").write_text("no")
    listed = client.call("api/folders", query_string={"path": f'"{folder}"'})
    assert [(one["name"], one["images"]) for one in listed.json["folders"]] == [("A", 3), ("B", 2)]
    assert (listed.json["images"], listed.json["out"]) == (5, str(folder.with_name("study-results")))
    assert "passwords" not in listed.text and "N0" not in listed.text
    assert "no such folder" in client.refusal("folders?path=nowhere-at-all")


def test_every_address_needs_the_token_and_this_site(client):
    rules = list(client._client.application.url_map.iter_rules())
    assert len(rules) > 30 and all(rule.rule.startswith("/secret/") for rule in rules)
    assert client._client.get("/wrong/api/folders", base_url="http://127.0.0.1").status_code == 403
    assert client.call("api/quit", {}, headers={"Origin": "http://lab.example"}).status_code == 403
    assert not client.workspace.quitting.is_set()


def test_only_the_open_studys_images_are_served(client, folder):
    client.open(folder / "A")
    own = client.get("setup")["images"][0]["id"]
    assert client.call(f"api/setup/pictures/{own}").mimetype == "image/jpeg"
    client.open(folder / "B")
    for name in (own, "N0.png", "..%2FA%2FN0.png"):
        assert client.call(f"api/setup/pictures/{name}").status_code in (404, 409)
    for name in ("setup/routes.py", "setup/..%2Froutes.py", "api/results/figures/0/svg"):
        assert client.call(name).status_code in (404, 422)


def test_scripts_are_scripts_whatever_the_registry_says(client, monkeypatch):
    monkeypatch.setattr("mimetypes.guess_type", lambda *_, **__: ("text/plain", None))
    assert {client.call(name).mimetype for name in ("main.js", "shell/main.js")} == {"text/javascript"}


def test_opening_writes_nothing_and_is_remembered(client, folder):
    before = sorted(folder.parent.glob("study*/**/*"))
    assert client.open(folder)["lacking"] == 5
    assert sorted(folder.parent.glob("study*/**/*")) == before
    [known] = Client().get("open")["recent"]
    assert known["folder"] == str(folder)
    client.post("forget", known)
    assert not Client().get("open")["recent"]


def test_results_never_go_among_other_files_or_over_other_results(client, folder, lab):  # noqa: F811
    (theirs := folder.with_name("study-results")).mkdir()
    (theirs / "thesis.docx").touch()
    assert client.open(folder)["out"].endswith("study-results-2")
    for out, cause in ((theirs, "contains other files"), (lab.out, "other images"), (folder, "folder of the images")):
        assert cause in client.refusal("open", {"folder": str(folder), "out": str(out)})
    assert "has no image" in client.refusal("open", {"folder": str(theirs)})


def test_results_go_to_the_users_own_folder_if_they_cannot_lie_beside_the_images(client, folder, home, monkeypatch):
    monkeypatch.setattr(opening, "is_writable", lambda place: place.is_relative_to(home))
    assert client.open(folder)["out"] == str(home / "Replica" / "study-results")


def test_the_sample_is_copied_and_ready(client, home):
    client.post("sample", {"kind": "study"})
    assert client.study["ready"] and client.study["folder"].startswith(str(home))
    client.post("sample", {"kind": "images"})
    assert client.study["lacking"] == 33 and client.get("setup")["study"]["simulated"]


def test_moved_images_are_missed_and_found_again_but_lookalikes_are_refused(client, lab, tmp_path):  # noqa: F811
    before = lab.digests()
    moved = shutil.move(lab.images, tmp_path / "archive" / "first specimen")
    assert client.open(lab.out)["moved"]
    (other := tmp_path / "other").mkdir()
    for file in moved.glob("*.png"):
        shutil.copyfile(moved / ("N0.png" if file.name != "N0.png" else "N5000.png"), other / file.name)
    assert "other pictures" in client.refusal("relink", {"folder": str(other)})
    client.post("relink", {"folder": str(moved.parent)})
    assert (client.study["moved"], client.study["folder"], lab.digests()) == (False, str(moved), before)
    assert client.call(f"api/images/{client.get('view')['image']['id']}/thumbnail").status_code == 200


def test_a_tab_of_the_last_study_cannot_act_on_the_next(client, folder):
    first = client.open(folder / "A")["id"]
    client.open(folder / "B")
    assert "another study" in client.refusal(f"run?study={first}", {})


@pytest.mark.parametrize("path", ["results", "results/export/xlsx", "results/plate", "run", "setup", "folders", "open"])
def test_a_blind_reading_offers_nothing_but_itself(lab, path):  # noqa: F811
    blind = Client(blind=True)
    blind.workspace.open(StudyFolder(lab.images, lab.out, "ann", blind=True))
    assert "blind" in blind.refusal(path)


def test_the_launcher_needs_no_console_and_a_second_start_shows_the_first(monkeypatch, folder):
    shown = []

    def browser(argument):
        page = Path(urllib.request.url2pathname(argument.removeprefix("file:")))
        assert argument.startswith("file:") and (sys.platform == "win32" or page.stat().st_mode & 0o077 == 0)
        shown.append(page.read_text().split('"')[-2])
        return True

    monkeypatch.setattr("webbrowser.open", browser)
    for name, value in (("stdout", None), ("stderr", None), ("argv", ["replica-app"])):
        monkeypatch.setattr(f"sys.{name}", value)
    first = threading.Thread(target=launcher.main, daemon=True)
    first.start()
    while not shown and first.is_alive():
        time.sleep(0.05)
    monkeypatch.setattr("sys.argv", ["replica-app", str(folder)])
    assert launcher.main() == 0 and shown[1].startswith(f"{shown[0]}open#folder=")
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{shown[0]}api/quit", b"").close()
    first.join(60)
    assert not first.is_alive()


def test_images_in_a_folder_for_each_count_are_counted(client, folder):
    for image in list(folder.rglob("*.png")):
        (image.parent / image.stem[1:]).mkdir()
        image.rename(image.parent / image.stem[1:] / "IMG_0042.png")
    shown = client.post("folders", None, query_string={"path": str(folder)})
    assert (shown["images"], shown["specimens"]) == (5, 2)
