"""Register two replicas: a guess from features, then a smooth warp fitted to every pixel, then a verdict."""

import cv2
import numpy as np

from replica.tracking.matching import guesses
from replica.tracking.records import Registration
from replica.tracking.views import Image, View, grown, spread
from replica.tracking.warps import Floats, Warp, basis

_FEATURE_PIXELS = (3e5, 1.3e6)  # features are sought at the first size, and at the second if that fails
_FIT_PIXELS = 1.3e6
_CELL_PX = 16
_STRETCH_PX = 1.5  # the prior's standard deviation of one bump, per 1000 px of image
LEAST_AGREEMENT = 0.25


def register(one: View, other: View, zoom: float) -> Registration | None:
    """Find the warp from `one` to `other`, or None if they show no common surface.

    `zoom` is the calibrated size of a pixel of `one` over that of `other`. It only chooses the resolutions at which to
    compare them, so a wrong calibration is still registered, and can be flagged.
    """
    best, tried = None, None
    for pixels in _FEATURE_PIXELS:
        factor = max(1.0, 1 / zoom, np.sqrt(max(one.flat.size, other.flat.size / zoom**2) / pixels))
        if factor == tried:
            break
        tried = factor
        for here, there in guesses(one.reduced(factor), other.reduced(factor * zoom)):
            if best is not None and len(here) < best.matches / 10:
                break
            warp = refine(one, other, Warp.fit(one.shape, here, there, stiffness=0.3 if len(here) > 30 else 1e6))
            misfit = np.hypot(*(warp(here) - there).T) / warp.zoom
            close = misfit < 3 * factor
            if close.sum() < max(5, len(here) / 2):
                continue
            residual_px = float(np.sqrt(np.mean(misfit[close] ** 2)))
            found = Registration(warp, int(close.sum()), residual_px, agreement(one, other, warp))
            if found.agreement >= LEAST_AGREEMENT and (best is None or found.agreement > best.agreement):
                best = found
        if best is not None and not best.weak:
            break
    return best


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


def agreement(one: View, other: View, warp: Warp) -> float:
    """The share of the common area in which the two surfaces visibly match. Unrelated images give under 0.1."""
    factor = max(1.0, 1 / warp.zoom, np.sqrt(one.flat.size / _FEATURE_PIXELS[0]))
    ours = _detail(one.reduced(factor))
    theirs = _detail(other.reduced(factor * warp.zoom)).drawn_in(ours, warp)
    both = (ours.usable & theirs.usable).astype(np.float32)
    a, b = ours.flat * both, theirs.flat * both
    whole = _cells(both, 24) > 0.7
    correlation = _cells(a * b, 24) / np.sqrt(_cells(a * a, 24) * _cells(b * b, 24) + 1e-12)
    return float(np.mean(correlation[whole] > 0.45)) if whole.sum() >= 6 else 0.0


def _detail(view: View) -> View:
    """The marks without noise or shading, in standard deviations, with the strongest held back."""
    band = cv2.GaussianBlur(view.flat, (0, 0), 0.8) - cv2.blur(view.flat, (13, 13))
    usable = ~grown(~view.usable, 3)
    usable[:2] = usable[-2:] = usable[:, :2] = usable[:, -2:] = False
    return View(4 * np.tanh(band / (4 * spread(band[view.usable]))), usable, view.step)


def _cells(values: Image, size_px: int = _CELL_PX) -> Floats:
    """Means over square cells; a remainder at the right and the bottom is left out."""
    rows, columns = (max(1, n // size_px) for n in values.shape)
    whole = values[: rows * size_px, : columns * size_px]
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA).astype(np.float64)


def _step(one: View, other: View, warp: Warp) -> Warp:
    """One Lucas-Kanade step for all cells at once. A cell that holds one scratch fixes only the shift across it."""
    drawn = other.drawn_in(one, warp)
    difference, mean = one.flat - drawn.flat, one.flat + drawn.flat
    # What is on one replica only (dirt, new crack) differs over a whole neighbourhood, and gets little weight.
    weight = (one.usable & drawn.usable) / (0.5 + cv2.blur(difference * difference, (7, 7)))
    gx, gy = (cv2.Sobel(mean, cv2.CV_32F, *order, scale=1 / 16) for order in ((1, 0), (0, 1)))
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
