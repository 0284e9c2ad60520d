import subprocess
import sys

import cv2
import numpy as np
import pytest

import replica
from replica.app.review import page_data
from replica.app.review.session import Session
from replica.errors import ReplicaError
from replica.review import actions, crack_edits
from replica.settings import read_recipe
from tests.training.test_adaptation import write_pair


def surface(seed):
    """A fine crack along the top, and below it three broad winding marks that are none."""
    rng = np.random.default_rng(seed)
    ink = np.zeros((2, 320, 400), np.uint8)
    for row in (50, 140, 210, 280):
        x = np.arange(60, 340, 12) if row == 50 else np.arange(90, 250, 8) + rng.integers(60)
        line = np.column_stack([x, row + np.cumsum(rng.normal(0, 4, len(x))).clip(-25, 25)])
        cv2.polylines(ink[int(row > 50)], [np.rint(line).astype(np.int32)], False, 255, 2 if row == 50 else 3)
    density = cv2.GaussianBlur(ink[0] / 255, (0, 0), 0.6) + 0.35 * cv2.GaussianBlur(ink[1] / 255, (0, 0), 1.2)
    return (190 * np.exp(-density) + rng.normal(0, 3, density.shape)).clip(0, 255).astype(np.uint8)


def test_a_few_deletions_on_one_image_mend_the_others_and_change_no_decision(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    for seed, name in enumerate("ABC"):
        (study / name).mkdir(parents=True)
        cv2.imwrite(str(study / name / "N1000.png"), surface(seed))
    before = replica.measure(study, out, um_per_px=1, jobs=1)
    assert before.groupby("specimen").size().min() > 2
    with pytest.raises(ReplicaError, match="no image has been reviewed"):
        replica.teach(out, tmp_path / "lesson")
    session = Session(out, "ann")
    view, image = session.view(None, False), session.folder.state().measurements.images[0]
    action = {"name": "delete several", "cracks": [c.name for c in image.cracks if c.trace.path_px[0, 1] > 100]}
    shown = {key: view[key] for key in ("run", "seen", "blind")}
    session.decide(actions.Request.model_validate({**shown, "image": page_data.image_id(image), "action": action}))
    stored = {name: (out / name).read_bytes() for name in ("review.jsonl", "lengths.csv")}

    lesson = replica.teach(out, tmp_path / "lesson", jobs=1)
    assert stored == {name: (out / name).read_bytes() for name in stored}
    moved = (tmp_path / "lesson").rename(tmp_path / "moved") / "recipe.toml"
    after = replica.measure(study, out, um_per_px=1, jobs=1, pipeline=moved)
    assert after["projected_um"].tolist() == before.groupby("specimen")["projected_um"].max().tolist()
    assert lesson.changes["gone"].tolist() == (before.groupby("specimen").size() - 1).tolist()[1:]
    assert read_recipe(moved).taught.images == (image.pixels_sha256,)
    assert (out / "review.jsonl").read_bytes() == stored["review.jsonl"]


def test_a_kind_of_crack_that_the_segmenter_cannot_see_is_learnt_without_pytorch(tmp_path):
    write_pair(tmp_path / "lab/a.png", tmp_path / "lab/a_mask.png", 0)
    write_pair(tmp_path / "other.png", tmp_path / "unused.png", 1)
    code = "import sys; sys.modules['torch'] = None; from replica.cli import main; main()"
    command = [sys.executable, "-c", code, "teach", tmp_path / "lab", "--out", tmp_path / "lesson", "--jobs", "1"]
    subprocess.run(command, check=True)
    image = cv2.imread(str(tmp_path / "other.png"), cv2.IMREAD_GRAYSCALE)
    assert replica.measure_image(image, um_per_px=1).empty
    found = replica.measure_image(image, um_per_px=1, pipeline=tmp_path / "lesson/recipe.toml")
    assert found["projected_um"].tolist() == pytest.approx([160] * 3, abs=10)
    with pytest.raises(ReplicaError, match="exists"):
        replica.teach(tmp_path / "lab", tmp_path / "lesson")


@pytest.mark.filterwarnings("ignore:.*not registered")
def test_a_deletion_teaches_its_own_trace_where_one_name_spans_unregistered_images(tmp_path):
    for cycles in (1, 2):
        image = surface(cycles)
        cv2.imwrite(str(tmp_path / f"N{cycles}000.png"), image[100:] if cycles == 1 else image[:100])
    replica.measure(tmp_path, out := tmp_path / "out", um_per_px=1, pipeline="separate-images", jobs=1)
    Session(out, "ann").amend("delete", "", lambda draft: crack_edits.no_crack(draft, None))
    assert replica.teach(out, tmp_path / "lesson", jobs=1).summary[1].endswith("3 before teaching, and 0 after.")
