"""Register two replicas: a guess from features, then a smooth warp fitted to every pixel, then a verdict."""

from dataclasses import replace

import cv2
import numpy as np

from replica.cracks.rasters import Raster, grown, spread
from replica.tracking.field_records import Registration
from replica.tracking.registration.surface_marks import Detector, correlated, features, guesses
from replica.tracking.views import View
from replica.tracking.warps import Floats, Warp, basis, lattice

_FEATURE_PIXELS = (1e5, 4e5, 1.6e6)  # features are sought at each size in turn, until the match is firm
_JUDGED_PIXELS = 3e5
_FIT_PIXELS = 1.3e6
_CELL_PX = 16
_PATCH_PX = 24
_STRETCH_PX = 1.5  # the prior's standard deviation of one bump, per 1000 px of image
_LEAST_REACH_PX = 16  # a stage's backlash misplaces a tile that has no marks by half as much
_SLIGHT_PX = 6  # a refinement that moves no point further has not run off after dirt
_CLEAR_PEAK = 6  # standard deviations


def register(one: View, other: View, zoom: float, detect: Detector = features) -> Registration | None:
    """Find the warp from `one` to `other`, or None if they show no common surface.

    `zoom` is the calibrated size of a pixel of `one` over that of `other`. It only chooses the resolutions at which to
    compare them, so a wrong calibration is still registered, and can be flagged.
    """
    best: Registration | None = None
    tried = None
    for pixels in _FEATURE_PIXELS:
        factor = max(1.0, 1 / zoom, np.sqrt(max(one.flat.size, other.flat.size / zoom**2) / pixels))
        if factor == tried or (best is not None and not best.weak):
            break
        tried, most = factor, 0
        for here, there in guesses(one.reduced(factor), other.reduced(factor * zoom), detect):
            if len(here) > most / 10:
                guess = Warp.fit(one.shape, here, there, stiffness=0.3 if len(here) > 30 else 1e6)
                found = judge(one, other, refine(one, other, guess))
                most = max(most, len(here)) if found else most
                best = _better(best, found)
    if best is None:
        for guess in correlated(one, other, zoom):
            best = _better(best, judge(one, other, refine(one, other, guess, (8, 8, 4, 4, 2, 2))))
    return best


def register_near(one: View, other: View, guess: Registration) -> Registration:
    """Register two crops that larger pictures have placed within some pixels. With too few marks, the guess stands."""
    warp = _shifted(one, other, guess.warp, _LEAST_REACH_PX + 4 * guess.residual_px)
    refined, points = refine(one, other, warp, (4, 2, 2)), lattice(one.shape, 6)
    found = judge(one, other, refined)
    if found is not None and (guess.weak or not found.weak):
        return found
    # One scratch is too little for a verdict, but enough to take up the last pixel.
    return replace(guess, warp=refined if np.abs(refined(points) - warp(points)).max() < _SLIGHT_PX else warp)


def _shifted(one: View, other: View, warp: Warp, reach_px: float) -> Warp:
    """The warp after the shift under which the marks match best, if that stands out. A crack is such a mark too."""
    ours = _detail(one.reduced(max(2.0, np.sqrt(one.flat.size / _JUDGED_PIXELS))))
    theirs = _detail(other.reduced(ours.step[0] * warp.zoom)).drawn_in(ours, warp)
    reach = int(np.ceil(reach_px / ours.step[0]))
    # Cubes let a few true marks outweigh the noise of a polished surface.
    a, b = (view.flat * view.flat * view.flat * view.usable for view in (ours, theirs))
    _, peak, _, at = cv2.minMaxLoc(scores := cv2.matchTemplate(np.pad(b, reach), a, cv2.TM_CCORR))
    if peak < np.median(scores) + _CLEAR_PEAK * spread(scores):
        return warp
    points = lattice(one.shape, 12)
    return Warp.fit(one.shape, points, warp(points + (np.array(at) - reach) * ours.step), stiffness=1.0)


def _better(best: Registration | None, found: Registration | None) -> Registration | None:
    return found if best is None or (found is not None and found.likeness > best.likeness) else best


def refine(one: View, other: View, warp: Warp, levels: tuple[int, ...] = (4, 4, 2, 2, 2)) -> Warp:
    """Improve a warp that is right within a few pixels, by Gauss-Newton steps from coarse to fine."""
    finest = max(np.sqrt(one.flat.size / _FIT_PIXELS), 0.5 / warp.zoom, 0.5)
    prepared: dict[int, tuple[View, View]] = {}
    for level in levels:
        if level not in prepared:
            factor = max(1.0, finest * level)
            prepared[level] = _detail(one.reduced(factor)), _detail(other.reduced(factor * warp.zoom))
        warp = _step(*prepared[level], warp)
    return warp


def judge(one: View, other: View, warp: Warp) -> Registration | None:
    """Compare the two surfaces patch by patch under a warp; None if they match no better than strangers might."""
    if not 1 / 30 < warp.zoom < 30:
        return None
    factor = max(1.0, 1 / warp.zoom, np.sqrt(one.flat.size / _JUDGED_PIXELS))
    ours = _detail(one.reduced(factor))
    theirs = _detail(other.reduced(factor * warp.zoom)).drawn_in(ours, warp)
    both = (ours.usable & theirs.usable).astype(np.float32)
    a, b = ours.flat * both, theirs.flat * both
    whole = _cells(both, _PATCH_PX) > 0.7

    def mean(values: Raster) -> Floats:
        return _cells(values, _PATCH_PX)[whole]

    correlation = mean(a * b) / np.sqrt(mean(a * a) * mean(b * b) + 1e-12)
    agreeing = correlation > 0.45
    if agreeing.sum() < 4:
        return None
    # The median, so that a crack, a scale bar or some dust that the two happen to share cannot carry the vote.
    share = agreeing.mean() if np.median(correlation) > max(0.15, 1.2 / np.sqrt(len(correlation))) else 0.0
    # A well polished surface shows mostly noise, so there its few marks vote, if they are spread over it.
    marked = np.minimum(mean(a * a), mean(b * b)) > 1.25, mean(b * b) > 1.5
    votes = np.argwhere(whole)[agreeing & marked[0]]
    if len(votes) >= max(8, 0.5 * marked[1].sum()) and np.linalg.eigvalsh(np.cov(votes.T))[0] > 2:
        share = max(share, agreeing[marked[0] | marked[1]].mean())
    if not share:
        return None
    gx, gy = _gradients(a + b)
    xx, xy, yy, bx, by = (mean(p)[agreeing] for p in (gx * gx, gx * gy, gy * gy, gx * (a - b), gy * (a - b)))
    shifts = np.hypot(yy * bx - xy * by, xx * by - xy * bx) / (xx * yy - xy * xy + 0.01 * (xx + yy) ** 2)
    residual_px = float(np.sqrt(np.mean(shifts**2))) * ours.step[0]
    return Registration(warp, int(agreeing.sum()), residual_px, float(share), float(correlation.mean()))


def _gradients(total: Raster) -> tuple[Raster, Raster]:
    """Of the mean of two images, given their sum."""
    return cv2.Sobel(total, cv2.CV_32F, 1, 0, scale=1 / 16), cv2.Sobel(total, cv2.CV_32F, 0, 1, scale=1 / 16)


def _detail(view: View) -> View:
    """The marks without noise or shading, in standard deviations, with the strongest held back."""
    band = cv2.GaussianBlur(view.flat, (0, 0), 0.8) - cv2.blur(view.flat, (13, 13))
    usable = ~grown(~view.usable, 3)
    usable[:2] = usable[-2:] = usable[:, :2] = usable[:, -2:] = False
    return View(4 * np.tanh(band / (4 * spread(band[view.usable]))), usable, view.step)


def _cells(values: Raster, size_px: int = _CELL_PX) -> Floats:
    """Means over square cells; a remainder at the right and the bottom is left out."""
    rows, columns = (max(1, n // size_px) for n in values.shape)
    whole = values[: rows * size_px, : columns * size_px]
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA).astype(np.float64)


def _step(one: View, other: View, warp: Warp) -> Warp:
    """One Lucas-Kanade step for all cells at once. A cell that holds one scratch fixes only the shift across it."""
    drawn = other.drawn_in(one, warp)
    difference = one.flat - drawn.flat
    # What is on one replica only (dirt, new crack) differs over a whole neighbourhood, and gets little weight.
    weight = (one.usable & drawn.usable) / (0.5 + cv2.blur(difference * difference, (7, 7)))
    gx, gy = _gradients(one.flat + drawn.flat)
    wx, wy = weight * gx, weight * gy
    independent = _CELL_PX**2 / 12  # neighbouring pixels share their noise
    xx, xy, yy, bx, by = (
        independent * _cells(product) for product in (wx * gx, wx * gy, wy * gy, wx * difference, wy * difference)
    )
    row, column = np.indices(xx.shape).reshape(2, -1)
    centres = one.unreduced((np.column_stack([column, row]) + 0.5) * _CELL_PX - 0.5)
    design = basis(centres, warp.shape)
    blocks = [design.T @ (design * cells.reshape(-1, 1)) for cells in (xx, xy, yy)]
    # The unknowns are shifts in the pixels of `one`; `to_other` turns them into changes of the warp's weights.
    to_other = np.diag(one.step) @ warp.weights[:2] / max(warp.shape)
    sigma = _STRETCH_PX * max(one.flat.shape) / 1000
    stiffness = np.r_[np.zeros(3), np.full(design.shape[1] - 3, sigma**-2)]
    pull = stiffness[:, None] * (warp.weights @ np.linalg.inv(to_other))
    damping = np.diag(stiffness + 1e-2)
    normal = np.block([[blocks[0] + damping, blocks[1]], [blocks[1], blocks[2] + damping]])
    shifts = np.linalg.solve(normal, np.r_[design.T @ bx.ravel() - pull[:, 0], design.T @ by.ravel() - pull[:, 1]])
    return Warp(warp.shape, warp.weights + shifts.reshape(2, -1).T @ to_other)
