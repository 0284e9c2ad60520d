import json

import cv2
import numpy as np
import pytest

from replica.app.application import application
from replica.app.study_folder import StudyFolder
from replica.app.workspace import Workspace
from replica.errors import ReplicaError
from replica.tasks.background import Background

HERE = "http://127.0.0.1:8000"


@pytest.fixture
def call(lab, monkeypatch):
    """Makes requests of a server that starts no fit."""
    for name in ("start", "prepare"):
        monkeypatch.setattr(Background, name, lambda *_, **__: None)
    workspace = Workspace("ann")
    workspace.open(StudyFolder(lab.images, lab.out, "ann"))
    client = application(workspace, "secret").test_client()
    return lambda path, method="GET", **more: client.open(path, base_url=HERE, method=method, **more)


@pytest.mark.parametrize("path", ["/", "/main.js", "/api/view", "/wrong/", "/secre/api/view", "/secrét/"])
def test_nothing_is_served_without_the_token(call, path):
    answer = call(path)
    assert answer.status_code == 403 and "secret" not in answer.text


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "lab.example:8000"},
        {"Host": "127.0.0.1.lab.example"},
        {"Origin": "http://lab.example"},
        {"Origin": "http://127.0.0.1:9000"},
        {"Origin": "null"},
    ],
)
def test_another_site_is_refused_even_with_the_token(lab, tab, call, headers):
    assert call("/secret/api/decisions", "POST", json=tab.request(2, "accept"), headers=headers).status_code == 403
    assert not (lab.out / "review.jsonl").exists()
    assert call("/secret/api/decisions", "POST", json=tab.request(2, "accept"), headers={"Origin": HERE}).json["saved"]


@pytest.mark.parametrize("name", ["../routes.py", "..%2Froutes.py", "review.jsonl", "api/images/N0.png/thumbnail"])
def test_no_address_names_a_file(call, name):
    assert call(f"/secret/{name}").status_code in (404, 409)


def test_tiles_are_the_image_in_squares(tab, call):
    tile = lambda where: call(f"/secret/api/images/{tab.id_of(5)}/{where}")  # noqa: E731
    shapes = [cv2.imdecode(np.frombuffer(tile(at).data, np.uint8), -1).shape for at in ("0/0/0", "0/1/0", "1/0/0")]
    assert shapes == [(480, 512), (480, 128), (240, 320)]
    assert tile("0/2/0").status_code == tile("9/0/0").status_code == 422


@pytest.mark.parametrize(
    ("name", "details"),
    [
        ("move tip", {"crack": "C1", "end": 1, "to": [float("nan"), 1]}),
        ("move tip", {"crack": "C9", "end": 1, "to": [1, 1]}),
        ("trace", {"points": [[5, 5], [5, 5]], "follow": True}),
        ("scale", {"points": [[0, 0], [90, 0]], "length_um": 0, "scope": "image"}),
        ("scale", {"points": [[0, 0], [1, 0]], "length_um": 5, "scope": "image"}),
        ("split", {"crack": "C1", "at": [0, 0]}),
        ("join", {"crack": "C1", "other": "C1"}),
        ("polish", {}),
    ],
)
def test_a_senseless_request_is_refused_in_words_and_changes_nothing(lab, tab, call, name, details):
    body = json.dumps(tab.request(3, name, **details))
    answer = call("/secret/api/decisions", "POST", data=body, content_type="application/json")
    assert answer.status_code in (400, 422) and answer.json["error"]
    assert not (lab.out / "review.jsonl").exists()


def test_blind_mode_tells_the_page_the_same_whatever_was_found(lab, new_tab):
    def shown():
        view = new_tab(blind=True).look(3, blind=False)
        return {key: value for key, value in view.items() if key not in ("run", "seen")}

    first = shown()
    lab.run(lambda n: {"C4": lab.second(5)}, dominant="C4", change=lambda n, image: lab.flag(image, "faint tip"))
    new_tab().do(3, "note", text="about 240 µm")
    new_tab().do(3, "accept")
    assert shown() == first


def test_blind_readings_change_no_length_and_are_hidden_from_the_next_person(lab, new_tab):
    before, ann = lab.digests(), new_tab(blind=True)
    view = ann.do(3, "blind trace", points=lab.main(3)[[0, -1]], follow=False)
    assert [crack["projected_um"] for crack in view["image"]["cracks"]] == [240]
    assert lab.digests() == before
    bob = new_tab("bob", blind=True).look(3)
    assert not bob["image"]["cracks"] and bob["undo"] is None
    with pytest.raises(ReplicaError, match="blind mode"):
        ann.do(3, "accept")


def test_review_of_a_folder_without_results_says_what_to_give(cli, lab):
    result = cli("review", lab.images, "--no-browser")
    assert result.exit_code == 1 and "results folder of `replica measure`" in result.output


def test_a_blind_server_gives_no_report(lab):
    workspace = Workspace("ann", blind=True)
    workspace.open(StudyFolder(lab.images, lab.out, "ann", blind=True))
    answer = application(workspace, "secret").test_client().get("/secret/api/results/report", base_url=HERE)
    assert "blind mode" in answer.json["error"]


@pytest.mark.filterwarnings("ignore:.*open in another program")
def test_a_table_held_open_by_a_spreadsheet_costs_no_decision_and_is_said_to_be_stale(lab, tab, call, hold):
    with hold(lab.out / "lengths.csv"):
        view = call("/secret/api/decisions", "POST", json=tab.request(4, "no crack")).json
        assert view["saved"] and not view["failure"] and "lengths.csv" in view["held"][0]
    assert not call("/secret/api/status").json["held"] and lab.lengths(4) == {"": (0, "edited")}
    assert not list(lab.out.glob("*yours*"))


def test_a_full_disk_costs_no_decision_and_the_tables_are_said_to_be_stale(lab, tab, call, monkeypatch):
    def full(path, _data):
        raise ReplicaError(f"{path}: cannot be written")

    with monkeypatch.context() as patch:
        patch.setattr("replica.results.storage.ledger.prepared", full)
        view = call("/secret/api/decisions", "POST", json=tab.request(4, "no crack")).json
    assert view["saved"] and view["outputs"] == "failed" and "cannot be written" in view["failure"]
    assert not call("/secret/api/status").json["failure"] and lab.lengths(4) == {"": (0, "edited")}
