import cv2
import numpy as np
import pytest
from pydantic import ValidationError

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.annotations import picture_mask
from replica.cracks.preparation.working_image import prepare, to_image
from replica.cracks.segmentation import network
from replica.cracks.segmentation.probabilities import segment
from replica.errors import ReplicaError
from replica.flags import HIDDEN_TIP, LEAVES_THE_FIELD

ENCODINGS = {
    "dark field": lambda grey: 255 - grey,
    "dim dark field": lambda grey: (215 - grey.astype(int)).clip(0).astype(np.uint8) // 3,
    "16 bit": lambda grey: grey.astype(np.uint16) * 257,
    "12 bit": lambda grey: grey.astype(np.uint16) * 16,
    "12 bit dark field": lambda grey: (255 - grey).astype(np.uint16) * 16,
    "large offset": lambda grey: grey.astype(np.uint16) * 4 + 30_000,
    "float": lambda grey: grey.astype(np.float32) / 255,
    "signed float": lambda grey: grey.astype(np.float32) - 190,
    "vignetted": lambda grey: (grey * np.cos(np.linspace(-1, 1, grey.shape[1]))).astype(np.uint8),
}


@pytest.fixture
def cracked(sketch, zigzag):
    return sketch(400, 520).line(zigzag(100, 400, 170))


def span(crack):
    return crack.path_px[[0, -1], 0].tolist()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_encoding_does_not_change_the_crack(cracked, find, encoding):
    (crack,) = find(ENCODINGS[encoding](cracked.grey()))
    assert span(crack) == pytest.approx([100, 400], abs=1.5)


@pytest.mark.parametrize("segmenter", ["network", "ridge"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 300), (31, 33), (200, 200)])
def test_a_blank_image_of_any_size_has_no_crack(find, shape, segmenter):
    for grey in (np.zeros(shape), np.full(shape, 255), np.random.default_rng(0).normal(150, 4, shape)):
        assert find(grey.astype(np.uint8), segmenter=segmenter) == []


def test_missing_values_are_no_crack(cracked, find):
    grey = cracked.grey().astype(np.float32)
    grey[300:303, 50:450] = np.nan
    assert len(find(grey)) == 1
    assert find(cracked.grey(), np.zeros(grey.shape, bool)) == []


@pytest.mark.parametrize("segmenter", ["network", "ridge"])
@pytest.mark.parametrize(
    "style", ["black", "white", "on a panel", "no text", "top left", "thin with ticks", "touching"]
)
def test_a_scale_bar_and_its_text_are_no_cracks(cracked, find, style, segmenter):
    grey, ink = cracked.grey(), 255 if style == "white" else 0
    x, y = (20, 50) if style == "top left" else (380, 370)
    if style == "on a panel":
        grey[y - 35 : y + 15, x - 10 : x + 125] = 255
    grey[y : y + (2 if style == "thin with ticks" else 5), x : x + 110] = ink
    if style == "thin with ticks":
        grey[y - 5 : y + 7, [x, x + 1, x + 108, x + 109]] = ink
    if style != "no text":
        cv2.putText(
            grey,
            "100 um",
            (x + 15, y - (1 if style == "touching" else 10)),
            cv2.FONT_HERSHEY_SIMPLEX,
            0.6,
            ink,
            2,
            cv2.LINE_AA,
        )
    (crack,) = find(grey, segmenter=segmenter)
    assert span(crack) == pytest.approx([100, 400], abs=1.5)


@pytest.mark.parametrize("tone", [0, 90, 255])
def test_a_data_bar_is_no_crack(cracked, find, tone):
    grey = cracked.grey()
    grey[345:] = tone
    for row, text in ((365, "EHT = 20.00 kV   WD = 8.5 mm"), (390, "Mag = 500 X  |--------|  Signal A")):
        cv2.putText(grey, text, (10, row), cv2.FONT_HERSHEY_SIMPLEX, 0.55, 0 if tone == 255 else 255, 1, cv2.LINE_AA)
    assert len(find(grey)) == 1
    assert not prepare(grey, None, CrackOptions()).usable[345:].any()


@pytest.mark.parametrize("segmenter", ["network", "ridge"])
def test_a_frame_or_a_field_stop_is_no_crack(cracked, find, segmenter):
    framed = cv2.copyMakeBorder(cracked.grey(), 3, 3, 3, 3, cv2.BORDER_CONSTANT, value=0)
    inside = np.clip((255 - np.linalg.norm(cracked.grid - (260, 200), axis=-1)) / 4, 0.03, 1)
    for grey in (framed, (cracked.grey() * inside).astype(np.uint8)):
        assert len(find(grey, segmenter=segmenter)) == 1


def test_an_etched_surface_holds_no_scale_bar(shared):
    for file in (shared / "bench/surfaces").glob("*.jpg"):
        assert picture_mask(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE)).all(), file


def test_bright_particles_do_not_outvote_a_dark_crack(cracked, find):
    grey = cracked.grey() // 2
    for centre in np.random.default_rng(0).integers((20, 220), (500, 380), (25, 2)).tolist():
        cv2.circle(grey, centre, 6, 230, -1)
    assert span(find(grey)[0]) == pytest.approx([100, 400], abs=1.5)


def test_a_straight_crack_near_the_edge_is_not_taken_for_a_scale_bar(sketch, find):
    assert len(find(sketch().line([(110, 285), (310, 285)], 4, square_ends=True).grey())) == 1


def test_bubbles_are_no_cracks(sketch, find):
    drawing = sketch().bubble((100, 100), 30, 8).bubble((300, 200), 12, 2).bubble((200, 250), 6, 6)
    assert find(drawing.bubble((405, 60), 28, 6).grey()) == []


@pytest.mark.parametrize(("radius", "rim"), [(8, 8), (14, 4), (25, 7), (40, 10)])
def test_a_crack_is_carried_under_a_bubble(cracked, find, radius, rim):
    (crack,) = find(cracked.bubble((250, 173), radius, rim).grey())
    assert span(crack) == pytest.approx([100, 400], abs=1.5)
    assert not crack.flags


@pytest.mark.parametrize(("radius", "rim"), [(14, 3), (20, 5), (35, 9)])
def test_a_tip_under_a_bubble_is_flagged(cracked, find, length, radius, rim):
    (crack,) = find(cracked.bubble((397, 170), radius, rim).grey())
    assert crack.flags == (HIDDEN_TIP,)
    assert abs(span(crack)[1] - 400) <= crack.uncertainty_px
    assert length(crack.path_px) < 1.15 * 300, "the trace must not go round the rim"


@pytest.mark.parametrize("width", [2, 8])
@pytest.mark.parametrize("end", [(450, 200), (470, -12), (200, 400)])
def test_a_crack_that_leaves_the_field_is_flagged(sketch, find, end, width):
    (crack,) = find(sketch().line([(60, 60), (110, 45), (150, 62), end], width).grey())
    assert crack.flags == (LEAVES_THE_FIELD,)


def test_a_recipe_overrides_what_the_image_suggests(cracked):
    chosen, forced = (
        prepare(cracked.grey(), None, CrackOptions(**given))
        for given in ({}, {"polarity": "bright", "working_scale": 2})
    )
    assert (chosen.polarity, chosen.scale, forced.polarity, forced.scale) == ("dark", 1, "bright", 2)
    assert chosen.flat.min() < -0.5 and forced.flat.max() > 0.5
    assert to_image(np.array([[0.0, 1.0]]), forced.scale).tolist() == [[0.5, 2.5]]


def test_tiles_leave_no_seam(cracked, monkeypatch):
    flat = prepare(cracked.grey(), None, CrackOptions()).flat
    whole = segment(flat, CrackOptions()).crack
    monkeypatch.setattr(network, "_TILE_PX", 160)
    assert np.abs(segment(flat, CrackOptions()).crack - whole).max() < 0.2


@pytest.mark.parametrize("content", [None, b"", b"not a model"])
def test_a_bad_model_is_named(cracked, find, tmp_path, content):
    if content is not None:
        (tmp_path / "mine.onnx").write_bytes(content)
    with pytest.raises(ReplicaError, match=r"mine\.onnx"):
        find(cracked.grey(), model=tmp_path / "mine.onnx")


@pytest.mark.parametrize("given", [{"treshold": 0.5}, {"threshold": 0.9}, {"segmenter": "ridge", "model": "a.onnx"}])
def test_contradictory_or_unknown_options_are_refused(given):
    with pytest.raises(ValidationError):
        CrackOptions(**given)


def test_the_shipped_weights_are_small():
    assert CrackOptions().weights.stat().st_size < 10e6


def test_enlarged_replicas_are_reduced_and_fine_cracks_are_not(shared):
    real = cv2.imread(str(shared / "bench/replicas/images/149OP-120.png"), cv2.IMREAD_GRAYSCALE)
    enlarged = cv2.resize(real, None, fx=8, fy=8, interpolation=cv2.INTER_CUBIC)
    assert 5.5 <= prepare(enlarged, None, CrackOptions()).scale <= 9
    for folder in (shared / "bench/series/images" / f"{kind}-1" for kind in ("darkfield", "real", "zoom")):
        last = max(folder.glob("*.jpg"), key=lambda file: int(file.stem[1:]))
        prepared = prepare(cv2.imread(str(last), cv2.IMREAD_GRAYSCALE), None, CrackOptions())
        assert (prepared.scale, prepared.polarity) == (1, "bright" if "darkfield" in folder.name else "dark"), folder
