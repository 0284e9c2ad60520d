"""Placing the tips of cracks on the image at its full resolution."""

import numpy as np
from scipy.special import ndtr

from replica.cracks.lines import Indices, Lines, Values, turned, unit
from replica.cracks.rasters import Grey, Mask, Raster, sample
from replica.cracks.traces import Points
from replica.cracks.tracing.centre_lines import crossing

# A patch around each tip, in working pixels: along the crack (outwards) and across it.
_STEP = 0.25
_ALONG = np.arange(-12, 8 + _STEP, _STEP)
_ACROSS = np.arange(-6, 6 + _STEP, _STEP)
_LOOSE = 2.5  # the length of a traced end that is not to be trusted
_BODY, _BEYOND = _ALONG <= -6, _ALONG >= 6


def with_sharp_tips(lines: Lines, grey: Grey, sign: int, scale: float) -> tuple[Lines, Mask]:
    """Move each end at which the crack stops abruptly to where it does so, and say which ends those are.

    Lines are in the image's pixels; `sign` is 1 for bright cracks and -1 for dark ones. An end at which the crack
    fades stays where the segmenter put it, for no level of grey marks the end of a fading line.
    """
    ends = np.flatnonzero(np.repeat(lines.lengths, 2) >= 14 * scale)
    coarse = _patches(grey, _course(lines, ends, scale, _ALONG[::8]), np.array([-5.0, 0.0, 5.0]) * scale) * sign
    ends = ends[_abrupt(coarse[..., 1] - coarse[..., ::2].mean(axis=2), _BODY[::8], _BEYOND[::8], 7.5, 0.18)]

    moves, sharp = np.zeros(2 * len(lines)), np.zeros(2 * len(lines), bool)
    for start in range(0, len(ends), 500):
        some = ends[start : start + 500]
        patches = _patches(grey, _course(lines, some, scale, _ALONG), _ACROSS * scale) * sign
        moves[some], sharp[some] = _tip_offsets(patches, scale)
    sharp &= np.abs(moves) < 5
    if not sharp.any():
        return lines, sharp
    # A sharp end is cut back, then drawn along its course to the tip.
    ends = np.flatnonzero(sharp)
    cut = lines.resampled(scale, sharp * np.maximum(_LOOSE, 1 - moves) * scale)
    stub = np.minimum(-_LOOSE, moves[ends] - 1)
    added = _course(lines, ends, scale, stub[:, None] + (moves[ends] - stub)[:, None] * np.arange(1, 5) / 4)
    added[ends % 2 == 0] = added[ends % 2 == 0, ::-1]
    points = np.insert(cut.points, np.repeat(cut.end_index[ends] + ends % 2, 4), added.reshape(-1, 2), axis=0)
    return Lines(points, cut.bounds + 4 * np.concatenate([[0], np.cumsum(sharp)[1::2]])), sharp


def _course(lines: Lines, ends: Indices, scale: float, along: Values) -> Points:
    """Points at working pixels `along` from some ends, on the circle that the line follows before them.

    The last pixels of a skeleton wander within a blunt end, so they have no say. Shape (ends, along, 2).
    """
    span = 5.0 * scale
    behind = lines.inward(np.tile(_LOOSE * scale + span * np.arange(3), (len(ends), 1)), ends) @ np.array([1, 1j])
    last, before = behind[:, 0] - behind[:, 1], behind[:, 1] - behind[:, 2]
    turn = np.clip(np.angle(last * before.conj()), -0.5, 0.5)[:, None]
    distance = (along + _LOOSE) * scale
    half = turn * distance / span / 2
    points = behind[:, :1] + distance * np.sinc(half / np.pi) * np.exp(1j * (np.angle(last)[:, None] + turn / 2 + half))
    return np.stack([points.real, points.imag], axis=-1)


def _patches(grey: Grey, courses: Points, across_px: Values) -> Raster:
    """Shape (tips, along, across)."""
    normals = turned(unit(np.gradient(courses, axis=1)))
    return sample(grey, courses[:, :, None] + across_px[:, None] * normals[:, :, None])


def _abrupt(depth: Raster, body: Mask, beyond: Mask, slope_limit: float, tolerance: float) -> Mask:
    """Whether each profile along a crack is level on the crack, level beyond it, and steep between."""
    level = depth[:, body].mean(axis=1)
    share = depth / np.maximum(level, 1e-9)[:, None]
    steady = np.abs(share[:, body] - 1).max(axis=1, initial=0) < tolerance
    clear = np.abs(share[:, beyond]).max(axis=1, initial=0) < tolerance
    slope_px = ((share > 0.2) & (share < 0.8)).mean(axis=1) * np.ptp(_ALONG)
    return (level > 0) & steady & clear & (slope_px < slope_limit)


def _tip_offsets(patches: Raster, scale: float) -> tuple[Values, Mask]:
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
    clear = _abrupt(mass, _BODY, _BEYOND, 4.0, 0.25)

    rough = _ALONG[0] + crossing(mass, np.full(len(mass), 0.5)) * _STEP
    near = np.abs(_ALONG - rough[:, None]) <= 3
    square = _ALONG[near.argmax(axis=1)] - _STEP / 2 + (mass * near).sum(axis=1) * _STEP
    centre = (core @ _ACROSS / area)[:, None]
    round_ = square - np.pi / 2 * (core * np.abs(_ACROSS - centre)).sum(axis=1) / area

    # The end of a line that is only a few pixels wide looks square whatever its shape, so its tip goes between the two.
    width_px = area * _STEP / peak * scale
    roundness = np.interp(width_px, [3.6, 4.6], [0.4, 0.0])
    wide = clear & (width_px > 2.7)
    if wide.any():
        seen = _roundness(depth[wide], section[wide], centre[wide], square[wide], round_[wide])
        roundness[wide] = np.maximum(roundness[wide], seen)
    # Ends that look round are often a little flatter than a half disc.
    return np.maximum(square + roundness * (round_ - square), np.minimum(round_ + 0.25 / scale, square)), clear


def _roundness(depth: Raster, section: Raster, centre: Values, square: Values, round_: Values) -> Values:
    """From 0 where a square end at `square` fits each patch far better, to 1 where a round one at `round_` does."""
    aside = np.abs(_ACROSS - centre)
    window = np.rint((square - _ALONG[0]) / _STEP).astype(int)[:, None] + np.arange(-12, 9)
    window = window.clip(0, len(_ALONG) - 1)[..., None]
    along, seen = _ALONG[window], np.take_along_axis(depth, window, axis=1)
    # Both shapes are drawn with the line's own section, which carries the microscope's blur.
    radius = np.hypot(np.maximum(along - round_[:, None, None], 0), aside[:, None])
    places = (centre[:, None] + radius * np.where(centre < _ACROSS, 1, -1)[:, None] - _ACROSS[0]) / _STEP
    rows = np.arange(len(depth))[:, None, None]
    as_round = _misfit(seen, sample(section, np.stack(np.broadcast_arrays(places, rows), axis=-1)))
    edges = (ndtr((square[:, None, None] - along) / blur) for blur in (0.1, 0.16, 0.25, 0.4, 0.6, 0.85, 1.2))
    as_square = np.min([_misfit(seen, section[:, None] * edge) for edge in edges], axis=0)
    return 1 / (1 + ((as_round + 1e-12) / (as_square + 1e-12)) ** 4)


def _misfit(seen: Raster, drawn: Grey) -> Values:
    """The squared difference left when a drawn patch may be brightened, shifted, tilted and widened a little."""
    along, across = np.gradient(drawn, axis=(1, 2))
    slant = np.linspace(-1, 1, drawn.shape[1])[:, None]
    terms = np.stack([drawn, along, across, across * slant, across * _ACROSS, along * _ACROSS], axis=1, dtype=float)
    terms, wanted = terms.reshape(*terms.shape[:2], -1), seen.reshape(len(seen), -1, 1).astype(float)
    fitted = terms.mT @ (np.linalg.pinv(terms @ terms.mT) @ (terms @ wanted))
    return ((wanted - fitted) ** 2).sum(axis=(1, 2))
