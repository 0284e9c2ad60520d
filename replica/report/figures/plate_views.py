"""Which replicas a plate shows, and which piece of surface each panel frames. Loads no image library."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from replica.cracks.traces import Points
from replica.errors import ReplicaError
from replica.phrases import some
from replica.report.overlays.sheets import upright
from replica.results.edits.frames import between, moved
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.tracking.warps import Floats

PANELS, MOST_PANELS = 6, 24
_FILL = 0.78  # of a frame's width, by the longest crack in it
_LEAST_FILL = 0.25  # a crack that is shorter than this in a later panel's frame gets a closer one
_LEAST_PX = 64  # no frame is narrower, or it would show pixels and not a surface


@dataclass(frozen=True, eq=False)
class PlateView:
    """One panel. Its coordinates are µm on the surface from its centre, x across the load and y down along it."""

    image: ReviewedImage
    crack: ReviewedCrack | None
    to_image: Floats  # 3 × 3, to the image's pixels
    width_um: float
    aligned: bool  # registered to the plate's last replica

    def of_pixels(self, points_px: Points) -> Points:
        return moved(points_px, np.linalg.inv(self.to_image).astype(float))


def _crack(image: ReviewedImage, name: str) -> ReviewedCrack | None:
    return next((crack for crack in image.cracks if crack.name == name), None)


def replicas_of(state: Reviewed, specimen: str, crack: str) -> list[ReviewedImage]:
    """The images on which a crack is seen, and those on which its place is known but it is not there."""
    for series in state.series():
        images = [image for at in series if (image := state.images[at]).usable and image.ref.specimen == specimen]
        if seen := [image for image in images if _crack(image, crack)]:
            frames = {image.frame for image in seen} - {""}
            early = [image for image in images if image.ref.cycles <= seen[-1].ref.cycles]
            return [image for image in early if image in seen or image.frame in frames]
    names = [one.name for image in state.images if image.ref.specimen == specimen for one in image.cracks]
    raise ReplicaError(f"Specimen {specimen} has no crack {crack}. It has: {some(names) or 'none'}.")


def at_cycles(images: Sequence[ReviewedImage], cycles: Sequence[float]) -> list[ReviewedImage]:
    """The images at exactly these counts."""
    by_count: dict[float, ReviewedImage] = {image.ref.cycles: image for image in images}
    if missing := [count for count in cycles if count not in by_count]:
        raise ReplicaError(
            f"No replica at {missing[0]:.10g} cycles shows this crack. Choose from: {some(by_count, 60)}."
        )
    if len(set(cycles)) > MOST_PANELS:
        raise ReplicaError(f"A plate holds at most {MOST_PANELS} panels. Choose fewer cycle counts.")
    return [by_count[count] for count in sorted(set(cycles))]


def telling(images: Sequence[ReviewedImage], crack: str) -> list[ReviewedImage]:
    """The surface just before the crack, its first and last sightings, and those between that differ most."""
    seen = {image: found.lengths.tip_to_tip_um for image in images if (found := _crack(image, crack))}
    before = images[: images.index(next(iter(seen)))][-1:]
    lengths = np.maximum(list(seen.values()), 1e-3)
    # A step in any of these counts as progress, so that neither the small crack nor the large one takes every panel.
    measures = np.maximum.accumulate([lengths, np.log(lengths), np.arange(len(seen))], axis=1)
    progress = (measures / np.maximum(np.ptp(measures, axis=1, keepdims=True), 1e-9)).sum(axis=0)
    chosen = {0, len(seen) - 1}
    while len(chosen) < min(PANELS - len(before), len(seen)):
        chosen.add(int(np.abs(progress[:, None] - progress[list(chosen)]).min(axis=1).argmax()))
    return [*before, *(image for at, image in enumerate(seen) if at in chosen)]


def views(
    shown: Sequence[ReviewedImage], every: Sequence[ReviewedImage], crack: str, *, one_scale: bool
) -> tuple[list[PlateView], float]:
    """A view of each image in `shown`, and the panels' height over their width.

    Working back from the last, a panel keeps the frame of the one after it for as long as its crack shows well there.
    """
    seen = [image for image in every if _crack(image, crack)]
    placed = [_placed(image, seen, crack) for image in shown]
    extents = [np.ptp(path, axis=0) for _, path in placed]
    longest = max(extents, key=np.max)
    shape = float(np.clip(1.5 * longest[1] / max(longest[0], 1e-9), 0.6, 1))
    needs = [max(width / _FILL, height / (0.6 * shape)) for width, height in extents]
    found: list[PlateView] = []
    centre, width_um = np.zeros(2), max(needs)
    for image, (to_image, path), need in zip(shown[::-1], placed[::-1], needs[::-1], strict=True):
        own_um = max(need, _LEAST_PX * image.um_per_px)
        closer = not one_scale and (not found or own_um * _FILL < _LEAST_FILL * width_um or need > 1.15 * width_um)
        width_um = own_um if closer else width_um
        inside = (np.abs(path - centre) < 0.47 * width_um * np.array([1, shape])).all()
        if closer or not (found and inside and between(image.measured, found[-1].image.measured) is not None):
            centre = _centre(image, to_image, path, width_um, shape)
        elif not one_scale and own_um < 0.8 * width_um and _covered(image, to_image, centre, width_um, shape) < 0.85:
            centre, width_um = _centre(image, to_image, path, own_um, shape), own_um
        shift = np.array([[1, 0, centre[0]], [0, 1, centre[1]], [0, 0, 1]])
        aligned = between(image.measured, shown[-1].measured) is not None
        found.append(PlateView(image, _crack(image, crack), to_image @ shift, width_um, aligned))
    return found[::-1], shape


def _placed(image: ReviewedImage, seen: Sequence[ReviewedImage], name: str) -> tuple[Floats, Points]:
    """The map from upright µm to an image's pixels, and there the crack, as it is or as it is next seen."""
    links = {other: link for other in seen if (link := between(other.measured, image.measured)) is not None}
    last = list(links)[-1]
    to_last = np.eye(3)
    to_last[:2, :2] = upright(last) / last.um_per_px
    to_image = links[last] @ to_last
    source = next((other for other in links if other.ref.cycles >= image.ref.cycles), last)
    crack = _crack(source, name)
    assert crack
    return to_image, moved(crack.trace.path_px, np.linalg.inv(to_image) @ links[source])


def _centre(image: ReviewedImage, to_image: Floats, path: Points, width_um: float, shape: float) -> Points:
    """The middle of a crack, moved as little as will keep the frame within the image."""
    low, high = path.min(axis=0), path.max(axis=0)
    slack = np.maximum(width_um * np.array([0.46, 0.25 * shape]) - (high - low) / 2, 0)
    steps = sorted(product(np.linspace(-1, 1, 7), repeat=2), key=lambda step: np.hypot(*step))
    centres = ((low + high) / 2 + slack * step for step in steps)
    return max(centres, key=lambda centre: _covered(image, to_image, centre, width_um, shape))


def _covered(image: ReviewedImage, to_image: Floats, centre: Points, width_um: float, shape: float) -> float:
    """The share of a frame that an image holds."""
    steps = np.linspace(-0.5, 0.5, 15)
    grid = np.stack(np.meshgrid(steps, steps * shape), axis=-1).reshape(-1, 2)
    pixels = moved(centre + width_um * grid, to_image)
    return float(((pixels >= 0) & (pixels < (image.measured.width_px, image.measured.height_px))).all(axis=1).mean())
