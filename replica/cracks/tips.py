"""Placing the tips of cracks on the image at its full resolution."""

import numpy as np

from replica.cracks.lines import Indices, Lines, Values, turned
from replica.cracks.rasters import Grey, Mask, Raster, sample
from replica.cracks.traces import Points
from replica.cracks.tracing import crossing

# A patch around each tip, in working pixels: along the crack (outwards) and across it.
_STEP = 0.25
_ALONG = np.arange(-12, 8 + _STEP, _STEP)
_ACROSS = np.arange(-6, 6 + _STEP, _STEP)
_BODY, _BEYOND = _ALONG <= -6, _ALONG >= 6


def with_sharp_tips(lines: Lines, grey: Grey, sign: int, scale: float) -> tuple[Lines, Mask]:
    """Move each end at which the crack stops abruptly to where it does so, and say which ends those are.

    Lines are in the image's pixels; `sign` is 1 for bright cracks and -1 for dark ones. An end at which the crack
    fades stays where the segmenter put it, for no level of grey marks the end of a fading line.
    """
    # The last pixels of a skeleton wander within a blunt end, so the patch is hung from further back.
    back = np.minimum(4.0 * scale, np.repeat(lines.lengths, 2) / 3)
    heading = lines.outward(6.0 * scale, back)
    origins = lines.inward(back) + back[:, None] * heading
    ends = np.flatnonzero(np.repeat(lines.lengths, 2) >= 10 * scale)
    coarse = _patches(grey, origins[ends], heading[ends] * scale, _ALONG[::8], np.array([-5.0, 0.0, 5.0])) * sign
    ends = ends[_abrupt(coarse[..., 1] - coarse[..., ::2].mean(axis=2), _BODY[::8], _BEYOND[::8], 0.25)]

    moves, sharp = np.zeros(len(origins)), np.zeros(len(origins), bool)
    for start in range(0, len(ends), 500):
        some = ends[start : start + 500]
        patches = _patches(grey, origins[some], heading[some] * scale, _ALONG, _ACROSS) * sign
        moves[some], sharp[some] = _tip_offsets(patches)
    sharp &= np.abs(moves) < 5.5
    if not sharp.any():
        return lines, sharp
    # A sharp end is cut back, then drawn straight to its tip.
    reach = np.where(sharp, back + moves * scale, 0.0)
    cut = lines.resampled(scale, np.where(sharp, back, 0.0))
    return cut.with_ends_moved(reach, heading), sharp


def _patches(grey: Grey, origins: Points, steps: Points, along: Values, across: Values) -> Raster:
    """Shape (tips, along, across)."""
    steps = steps[:, None, None]
    return sample(grey, origins[:, None, None] + along[:, None, None] * steps + across[:, None] * turned(steps))


def _abrupt(depth: Raster, body: Mask, beyond: Mask, tolerance: float) -> Mask:
    """Whether each profile along a crack is level on the crack, level beyond it, and steep between."""
    level = depth[:, body].mean(axis=1)
    share = depth / np.maximum(level, 1e-9)[:, None]
    steady = np.abs(share[:, body] - 1).max(axis=1, initial=0) < tolerance
    clear = np.abs(share[:, beyond]).max(axis=1, initial=0) < tolerance
    slope_px = ((share > 0.2) & (share < 0.8)).mean(axis=1) * np.ptp(_ALONG)
    return (level > 0) & steady & clear & (slope_px < 3.7)


def _tip_offsets(patches: Raster) -> tuple[Values, Mask]:
    """How far each tip lies beyond its patch's origin, and whether the patch shows that clearly.

    A square end lies where the line would stop if all its darkness were packed at the full section. A round end is
    a half disc about the end of the centre line, and holds darkness beyond it. The shape that fits better is taken.
    """
    depth = patches - np.median(patches[:, :, np.abs(_ACROSS) >= 5], axis=(1, 2), keepdims=True)
    section = depth[:, _BODY].mean(axis=1).clip(0)
    peak = np.maximum(section.max(axis=1), 1e-9)
    core = np.where(section > 0.1 * peak[:, None], section, 0)
    area = np.maximum(core.sum(axis=1), 1e-9)
    mass = (depth * (core > 0)[:, None]).sum(axis=2) / area[:, None]
    clear = _abrupt(mass, _BODY, _BEYOND, 0.25)

    rough = _ALONG[0] + crossing(mass, np.full(len(mass), 0.5)) * _STEP
    near = np.abs(_ALONG - rough[:, None]) <= 3
    square = _ALONG[near.argmax(axis=1)] - _STEP / 2 + (mass * near).sum(axis=1) * _STEP
    aside = np.abs(_ACROSS - (core @ _ACROSS / area)[:, None])
    round_ = square - np.pi / 2 * (core * aside).sum(axis=1) / area

    # Both shapes are drawn with the line's own section, which carries the microscope's blur.
    centre, radius = (core @ _ACROSS / area)[:, None, None], (area * _STEP / peak / 2)[:, None, None]
    rows: Indices = np.arange(len(depth))[:, None, None]

    def profile(distance: Values) -> Raster:
        places = [(centre + side * distance - _ACROSS[0]) / _STEP for side in (1, -1)]
        return sum(sample(section, np.stack(np.broadcast_arrays(x, rows), axis=-1)) for x in places) / 2  # type: ignore[return-value]

    window = (np.rint((square - _ALONG[0]) / _STEP).astype(int)[:, None] + np.arange(-14, 9, 2)).clip(
        0, len(_ALONG) - 1
    )
    along, seen = _ALONG[window][..., None], np.take_along_axis(depth, window[..., None], axis=1)
    as_round = profile(np.hypot(np.maximum(along - round_[:, None, None], 0), aside[:, None]))
    as_square = section[:, None] * profile(np.maximum(along - square[:, None, None] + radius, 0)) / peak[:, None, None]
    misfit_round, misfit_square = (((seen - drawn) ** 2).sum(axis=(1, 2)) for drawn in (as_round, as_square))
    # Where the two fit alike, as on a thin line, the tip goes between them.
    roundness = misfit_square**2 / np.maximum(misfit_square**2 + misfit_round**2, 1e-30)
    return square + roundness * (round_ - square), clear
