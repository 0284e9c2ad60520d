import cv2
import numpy as np
import pytest

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.working_image import prepare
from replica.tracking.registration.replica_pairs import register
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Warp, lattice

POINTS = np.array([[0, 0], [60, 40], [-70, 50], [-50, -45]])


def view(specimen, cycles):
    grey = cv2.imread(str(specimen.folder / f"N{cycles}.png"), cv2.IMREAD_GRAYSCALE)
    prepared = prepare(grey, None, CrackOptions(working_scale=1, polarity="dark"))
    return View(logarithmic(prepared.flat), prepared.usable)


@pytest.mark.parametrize(
    "pose",
    [
        {"shift": (70, -50)},
        {"turn_deg": 133},
        {"turn_deg": -40, "mirror": True},
        {"um_per_px": 0.4},
        {"um_per_px": 1.012, "stated_um_per_px": 1},
        {"blur_px": 2.0},
    ],
)
def test_any_pose_is_found_to_a_fraction_of_a_pixel(specimen, pose):
    s = specimen()
    first, second = s.replica(0), s.replica(1, [s.crack(-60, 60)], **pose)
    found = register(view(s, 1), view(s, 0), pose.get("stated_um_per_px", pose.get("um_per_px", 1)))
    assert not found.weak
    assert np.abs(found.warp(second(POINTS)) - first(POINTS)).max() < 0.4


def test_a_wrong_objective_in_the_calibration_still_registers(specimen):
    s = specimen()
    s.replica(0), s.replica(1, um_per_px=0.5)
    assert register(view(s, 1), view(s, 0), 1.0).warp.zoom == pytest.approx(0.5, rel=0.01)


def test_a_scale_bar_does_not_tie_two_unrelated_surfaces(specimen):
    one, other = specimen("A", seed=1), specimen("B", seed=2)
    one.replica(0, scale_bar=True), other.replica(0, scale_bar=True)
    assert register(view(one, 0), view(other, 0), 1.0) is None


def test_an_unmasked_scale_bar_does_not_anchor_the_match(specimen):
    s = specimen()
    first, second = s.replica(0, shift=(0, 0), scale_bar=True), s.replica(1, shift=(40, 25), scale_bar=True)
    views = []
    for cycles in (1, 0):
        grey = cv2.imread(str(s.folder / f"N{cycles}.png"), cv2.IMREAD_GRAYSCALE).astype(np.float32)
        views.append(View(logarithmic(grey / np.median(grey) - 1), np.ones(grey.shape, bool)))
    assert np.abs(register(*views, 1.0).warp(second(POINTS)) - first(POINTS)).max() < 0.5


def test_blank_images_do_not_register():
    blank = View(np.zeros((200, 300), np.float32), np.ones((200, 300), bool))
    assert register(blank, blank, 1.0) is None


def test_a_warp_is_undone_and_drawn_as_it_is_applied():
    shape, points = (300, 400), lattice((300, 400))
    warp = Warp.fit(shape, points, points @ [[0.6, 0.8], [-0.8, 0.6]] + 3 * np.sin(points[:, ::-1] / 90) + 20)
    assert np.abs(warp.undo(warp(points)) - points).max() < 1e-3
    x, y = warp.fields(np.array([10.0, 250.0]), np.array([40.0]))
    assert np.column_stack([x[0], y[0]]) == pytest.approx(warp(np.array([[10.0, 40], [250, 40]])), abs=1e-3)


def test_a_few_pits_on_a_mirror_finish_are_enough(specimen):
    s = specimen()
    s.surface[:] = 1
    for point in s.rng.uniform(-200, 200, (45, 2)):
        s.mark([point, point + s.rng.uniform(-4, 4, 2)], width=4)
    first, second = s.replica(0), s.replica(1, [s.crack(-150, 150)], turn_deg=25)
    found = register(view(s, 1), view(s, 0), 1.0)
    assert not found.weak
    assert np.abs(found.warp(second(POINTS)) - first(POINTS)).max() < 0.5


@pytest.mark.parametrize("face_down", [False, True])
def test_a_real_surface_that_has_roughened_is_registered_but_called_weak(shared, face_down):
    late, early = (cv2.imread(str(shared / f"bench/replicas/images/156ASN1-{n}.png"), 0) for n in (100, 20))
    early = early[::-1].copy() if face_down else early
    prepared = [prepare(grey, None, CrackOptions()) for grey in (late, early)]
    found = register(*(View(logarithmic(p.flat), p.usable) for p in prepared), 1.0)
    assert found.weak
    # The two figures were cropped alike, to within a few pixels.
    assert found.warp(np.array([[200.0, 100]]))[0] == pytest.approx([200, 268 if face_down else 100], abs=4)
