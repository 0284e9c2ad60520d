import cv2
import numpy as np
import pandas as pd
import pytest

from replica.app.review import page_data
from replica.app.review.session import Session
from replica.cracks.crack_options import CrackOptions
from replica.cracks.rasters import sample
from replica.cracks.segmentation.network import load_network, network_input
from replica.errors import ReplicaError, ReplicaWarning
from replica.review import actions
from replica.settings import read_recipe
from replica.training import adaptation
from replica.training.examples import example_of, split
from replica.training.labels import read_labels
from replica.training.patches import Labelled


def read_examples(folder, options):
    return [example_of(labels, options) for labels in read_labels(folder) if labels.decided]


@pytest.fixture
def torch():
    module = pytest.importorskip("torch", reason="the extra 'train' is not installed")
    module.set_num_threads(1)
    return module


def write_pair(image, mask, seed, ground=0, ink=255):
    """A material whose cracks are rows of pores, which the shipped model takes for dust."""
    rng = np.random.default_rng(seed)
    grey, marks = rng.normal(190, 3, (160, 200)).astype(np.uint8), np.full((160, 200), ground, np.uint8)
    for row in (30, 80, 130):
        ends = np.array([[20, row + rng.integers(-15, 15)], [180, row + rng.integers(-15, 15)]])
        cv2.polylines(marks, [ends], False, ink, 2)
        for centre in np.linspace(*ends, 14).round().astype(int).tolist():
            cv2.circle(grey, centre, 2, 90, -1)
    for path, pixels in ((image, grey), (mask, marks)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(cv2.imencode(path.suffix, pixels)[1].tobytes())


@pytest.fixture
def labelled(tmp_path):
    for seed, name in enumerate(["A-1", "A-2", "B-1", "C-1"]):
        write_pair(tmp_path / f"lab/images/{name}.tif", tmp_path / f"lab/labels/{name}.png", seed)
    return tmp_path / "lab"


def test_training_learns_a_new_material_and_its_recipe_selects_the_model(torch, cli, labelled, tmp_path):
    out = tmp_path / "mödel"
    result = cli("train", labelled, "--out", out, "--steps", 90)
    before, after = pd.read_csv(out / "scores.csv").f1
    assert after > max(0.8, before + 0.2)
    assert f"{before:.3f}" in result.stdout and f"{after:.3f}" in result.stdout and "specimen B" in result.stdout
    assert read_recipe(out / "recipe.toml").cracks.weights == out / "segmenter.onnx"
    assert read_recipe(out / "recipe.toml").cracks.confidence == out / "confidence.json"
    assert "exists" in cli("train", labelled, "--out", out).stderr


def test_reviewed_traces_are_labels_and_unreviewed_ones_are_not(cli, tmp_path, monkeypatch):
    grey, out = np.full((400, 500), 200, np.uint8), tmp_path / "out"
    cv2.line(grey, (100, 200), (400, 200), 50, 8)
    for specimen in "AB":
        (tmp_path / "study" / specimen).mkdir(parents=True)
        cv2.imwrite(str(tmp_path / "study" / specimen / "N1000.png"), grey - np.uint8(specimen == "B"))
    assert cli("measure", tmp_path / "study", "--out", out, "--um-per-px", 1, "--jobs", 1).exit_code == 0
    session = Session(out, "ann")
    view, image = session.view(None, False), page_data.image_id(session.folder.state().measurements.images[1])
    shown = {key: view[key] for key in ("run", "seen", "blind")}
    session.decide(actions.Request.model_validate({**shown, "image": image, "action": {"name": "accept"}}))
    (example,) = read_examples(out, CrackOptions())
    assert example.specimen == "B" and example.flat.shape < grey.shape
    assert sample(example.flat, example.lines.points).mean() < -0.6


def test_steps_and_seed_decide_the_model(torch, cli, labelled, tmp_path):
    for out in "ab":
        cli("train", labelled, "--out", tmp_path / out, "--steps", 2)
    assert (tmp_path / "a/segmenter.onnx").read_bytes() == (tmp_path / "b/segmenter.onnx").read_bytes()


def test_onnxruntime_runs_the_network_that_pytorch_trained(torch, tmp_path):
    from replica.training.unet import load_onnx, save_onnx

    network, flat = load_onnx(CrackOptions().weights), np.random.default_rng(0).normal(0, 0.01, (64, 96)).astype("f4")
    flat[np.arange(20, 40), np.arange(30, 70, 2)] = flat[np.arange(20, 40), np.arange(31, 71, 2)] = -0.5
    save_onnx(network, tmp_path / "copy.onnx")
    expected = network(torch.from_numpy(network_input(flat))[None]).sigmoid()[0].detach().numpy()
    assert expected.max() > 0.3
    assert np.abs(load_network(tmp_path / "copy.onnx")(flat) - expected).max() < 1e-3


def test_a_network_of_version_1_is_not_trained_further_and_the_message_says_what_to_do(torch, cli, labelled, tmp_path):
    import onnx

    model = onnx.load(CrackOptions().weights)
    model.model_version = 1
    onnx.save(model, tmp_path / "old.onnx")
    (tmp_path / "old.toml").write_text('version = 1\n[cracks]\nmodel = "old.onnx"\n')
    result = cli("train", labelled, "--out", tmp_path / "new", "--steps", 2, "--pipeline", tmp_path / "old.toml")
    assert result.exit_code and "Leave out --pipeline" in result.stderr


def test_the_written_out_gradient_is_that_of_the_loss(torch):
    from replica.training.training_loop import _gradient

    generator = torch.Generator().manual_seed(0)
    logits = torch.randn(2, 2, 16, 16, generator=generator, requires_grad=True)
    wanted = (torch.rand(2, 2, 16, 16, generator=generator) > 0.8).float()
    weight = (torch.rand(2, 1, 16, 16, generator=generator) > 0.1).float()
    found, known = logits.sigmoid() * weight, wanted * weight
    axes = (0, 2, 3)
    dice = (2 * (found * known).sum(axes) + 100) / (found.square().sum(axes) + known.square().sum(axes) + 100)
    entropy = torch.nn.functional.binary_cross_entropy_with_logits(logits, wanted, weight, reduction="none")
    ((8 * entropy.mean(axes) - dice) @ torch.tensor([1.0, 0.2])).backward()
    assert torch.allclose(_gradient(logits.detach(), wanted, weight), logits.grad, atol=1e-6)


def test_without_pytorch_the_extra_is_named(cli, labelled, tmp_path, monkeypatch):
    monkeypatch.setattr(adaptation, "find_spec", lambda name: None)
    assert "replica-cracks[train]" in cli("train", labelled, "--out", tmp_path / "out").stderr


@pytest.mark.parametrize(("ground", "ink"), [(0, 255), (255, 0), (0, 1), (1, 2)])
def test_masks_are_read_however_they_are_coded(tmp_path, ground, ink):
    write_pair(tmp_path / "a.png", tmp_path / "a_mask.png", 0, ground, ink)
    (example,) = read_examples(tmp_path, CrackOptions(working_scale=1))
    assert example.lines.lengths == pytest.approx([161] * 3, abs=5)


def test_a_mask_of_another_size_is_refused(labelled):
    cv2.imwrite(str(labelled / "labels/B-1.png"), np.zeros((80, 100), np.uint8))
    with pytest.raises(ReplicaError, match=r"B-1\.png is 100 × 80"):
        read_examples(labelled, CrackOptions())


def test_an_image_without_a_mask_is_not_taken_for_crack_free(labelled):
    (labelled / "labels/B-1.png").unlink()
    with pytest.warns(ReplicaWarning, match="B-1"):
        assert [example.name for example in read_examples(labelled, CrackOptions())] == ["A-1", "A-2", "C-1"]


def test_nothing_held_out_is_trained_on(labelled):
    examples = read_examples(labelled, CrackOptions())
    assert [[example.name for example in part] for part in split(examples, ["A"])[:2]] == [
        ["B-1", "C-1"],
        ["A-1", "A-2"],
    ]
    with pytest.warns(ReplicaWarning, match="one image"):
        (taught,), (held,), _ = split(examples[:1])
    assert held.usable.any() and not (taught.usable & held.usable).any()
    for names in (["A", "B", "C"], ["D"]):
        with pytest.raises(ReplicaError, match=r"hold.out"):
            split(examples, names)


def test_augmented_targets_stay_on_their_marks(labelled):
    rng = np.random.default_rng(0)
    source = Labelled(rng, read_examples(labelled, CrackOptions()))
    patches = [source.patch(rng, 96) for _ in range(40)]
    inputs, wanted, weight = np.stack([(p.flat, p.wanted[0], p.weight) for p in patches], axis=1)
    darkness = [
        np.sum(np.roll(inputs, shift, (1, 2)) * wanted * weight) for shift in [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)]
    ]
    assert np.argmin(darkness) == 0
