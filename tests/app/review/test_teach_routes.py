import io
from importlib import import_module

import cv2
import pytest

import replica
from replica.app.application import application
from replica.app.open import recent
from replica.app.study_folder import StudyFolder
from replica.app.workspace import Workspace
from replica.review import actions, crack_edits
from replica.tasks.background import Background, Job
from tests.app.review.test_routes import HERE, call  # noqa: F401
from tests.review.test_roi_import import write
from tests.training.test_teaching import surface


def test_uploaded_rois_go_on_the_image_on_show_and_a_table_validates(lab, tab, call, tmp_path):  # noqa: F811
    write(tmp_path / "RoiSet.zip", lab.second(4)[::4])
    files = {"files": (tmp_path / "RoiSet.zip").open("rb")}
    assert "1 line" in call(f"/secret/api/rois?image={tab.id_of(4)}", "POST", data=files).json["told"][0]
    assert lab.lengths(4)["M1"] == (120, "manual")
    files = {"files": (io.BytesIO(b"cycles,length_um\n3000,238\n4000,398\n"), "by hand.csv")}
    assert "bias was 2.0 µm" in " ".join(call("/secret/api/comparison", "POST", data=files).json["told"])
    assert call("/secret/api/comparison/one-to-one").data.startswith(b"\x89PNG")
    assert "no blind readings" in call("/secret/api/comparison", "POST").json["error"]


@pytest.fixture
def at_once(monkeypatch, tmp_path):
    """Teaching and measuring are done in this process, and no fit at all."""

    def start(self, key, function, **arguments):
        module, _, name = function.rpartition(".")
        self.job = Job(key, "done")
        if name != "renew":
            getattr(import_module(module), name)(**arguments | {"jobs": 1})
        return self.job

    monkeypatch.setattr(Background, "start", start)
    monkeypatch.setattr(Background, "prepare", lambda *_: None)
    monkeypatch.setattr(recent, "settings_folder", lambda: tmp_path / "settings")


def test_a_lesson_is_shown_used_offered_to_the_next_study_and_taken_back(at_once, tmp_path):
    workspace, studies = Workspace("ann"), []
    client = application(workspace, "secret").test_client()
    for seed, name in enumerate(("first", "next")):
        (tmp_path / name).mkdir()
        cv2.imwrite(str(tmp_path / name / "N1000.png"), surface(seed))
        replica.measure(tmp_path / name, tmp_path / f"{name}-out", um_per_px=1, jobs=1)
        studies.append(StudyFolder(tmp_path / name, tmp_path / f"{name}-out", "ann"))

    def step(name, **more):
        return client.post("/secret/api/teach", json={"step": name, **more}, base_url=HERE).json

    def found():
        return len(workspace.study.measurements.images[0].cracks)

    def delete_two(draft):
        for false in [crack for crack in draft.image.cracks if crack.trace.path_px[0, 1] > 100][:2]:
            crack_edits.delete(draft, actions.OnCrack(name="delete", crack=false.name))

    workspace.open(studies[0])
    recent.remember(studies[0])
    assert "no new lesson" in step("use")["error"]
    studies[0].session.amend("delete", "", delete_two)
    before = found()
    assert step("start")["changes"][0]["gone"] == before - 3 and found() == before
    step("drop")
    assert not any((studies[0].out / "lessons").iterdir())
    step("start")
    assert step("use")["taught"] and found() == 1

    workspace.open(studies[1])
    before, (offered,) = found(), step("drop")["others"]
    assert before > 1 and step("adopt", recipe=offered)["taught"] and found() == 1
    assert not step("take back")["taught"] and found() == before

    moved = studies[0].out.rename(tmp_path / "moved")
    assert replica.run(moved, report=False, jobs=1).out == moved and len(replica.read_lengths(moved)) == 1
