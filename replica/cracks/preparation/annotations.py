"""Finding what the microscope's software drew on a picture: scale bars with their text, data bars and frames."""

import cv2
import numpy as np
from scipy import ndimage

from replica.cracks.rasters import Grey, Mask

Box = tuple[int, int, int, int]
"""Left, top, right and bottom; the last two are exclusive."""

_BAND = 0.25  # scale bars are sought in this share of the height at the top and at the bottom


def picture_mask(grey: Grey, valid: Mask | None = None) -> Mask:
    """False on annotations, and where `valid` is False."""
    usable = np.ones(grey.shape, bool) if valid is None else valid.copy()
    if min(grey.shape) < 32:
        return usable
    step = max(1, round(np.sqrt(grey.size / 2e5)))
    values = grey[::step, ::step][usable[::step, ::step]]
    if not values.size:
        return usable
    contrast = max(0.2 * float(np.median(values)), 0.15 * float(values.max() - values.min()))
    for image, mask in ((grey, usable), (grey.T, usable.T)):
        mask[: _strip_depth(image, contrast)] = False
        mask[::-1][: _strip_depth(image[::-1], contrast)] = False
    _mask_unlit(grey, usable, float(np.median(values)))
    first, last = np.flatnonzero(usable.any(axis=1))[[0, -1]] if usable.any() else (0, 0)
    band = min(int(_BAND * (last - first)), 1000)
    for top in (first, last + 1 - band) if band > 4 else ():
        for left, upper, right, lower in _scale_bars(grey, top, top + band, contrast):
            usable[max(0, upper) : lower, max(0, left) : right] = False
    return usable


def _mask_unlit(grey: Grey, usable: Mask, typical: float) -> None:
    """Mask broad black areas all round the border: a field stop, or the corners of a turned picture."""
    factor = max(2, round(np.sqrt(grey.size / 1e5)))
    unlit = (grey[factor // 2 :: factor, factor // 2 :: factor] < 0.2 * typical).view(np.uint8)
    side = max(min(unlit.shape) // 14, 44 // factor)  # wider than any crack
    broad = cv2.morphologyEx(unlit, cv2.MORPH_OPEN, np.ones((side | 1, side | 1), np.uint8))
    labels = cv2.connectedComponents(broad)[1]
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    # Black along one side only is the specimen's edge or a notch, which the segmenter must see.
    if np.count_nonzero(labels[[0, 0, -1, -1], [0, -1, 0, -1]]) < 3:
        return
    # Such an area tapers into slivers that are no longer broad.
    outside = ndimage.binary_dilation(np.isin(labels, rim[rim > 0]), iterations=4 * side, mask=unlit.view(bool))
    outside = cv2.dilate(outside.view(np.uint8), np.ones((9, 9), np.uint8))
    usable &= cv2.resize(outside, grey.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT) == 0


def _strip_depth(image: Grey, contrast: float) -> int:
    """How many rows at the top belong to a strip of one flat tone, with or without text, that ends in a sharp edge."""
    depth = image.shape[0] * 3 // 10
    rows = image[: depth + 4, :: max(1, image.shape[1] // 300)].astype(np.float32)
    # A row ends the strip if nearly all of it differs from the picture two rows further in.
    change = rows[:-2] - rows[2:]
    edge = np.maximum(*((sign * change > 0.25 * contrast).mean(axis=1) for sign in (1, -1))) > 0.7
    if not edge[:depth].any():
        return 0
    tones = np.median(rows, axis=1)
    flat = (np.abs(rows - tones[:, None]) <= 0.03 * contrast).mean(axis=1) > 0.5
    picture = float(np.median(image[depth:-depth:7, ::7]))
    found = 0
    for row in np.flatnonzero(edge[:depth]):
        before = slice(0, row + 1)
        plain = flat[before].mean() > 0.6 and abs(np.median(tones[before]) - picture) > 0.25 * contrast
        # Beyond a strip that was found already, only more of it or its ruled border may follow.
        if plain and (row - found < 8 or np.mean(np.abs(tones[found:row] - picture) > 0.25 * contrast) > 0.9):
            found = int(row) + 3
    return found


def _scale_bars(grey: Grey, top: int, bottom: int, contrast: float) -> list[Box]:
    """Boxes around the scale bars between two rows, with their text and any plain panel behind them."""
    band = grey[top:bottom]
    shortest = max(20, min(grey.shape[1] // 60, 60))
    falling, rising = (
        _level_edges(cv2.subtract(a, b) > contrast, shortest) for a, b in ((band[:-2], band[2:]), (band[2:], band[:-2]))
    )
    boxes = []
    for uppers, lowers in ((falling, rising), (rising, falling)):
        for left, row, right in uppers[:200]:
            # Text that touches the bar breaks one of its edges, so that one need only be a part of the other.
            lefts, rights = np.minimum(lowers[:, 0], left), np.maximum(lowers[:, 2], right)
            shorter, longer = np.sort([lowers[:, 2] - lowers[:, 0], np.full(len(lowers), right - left)], axis=0)
            thickness = lowers[:, 1] - row
            matching = (
                (thickness > 0)
                & (thickness <= np.minimum(longer // 4, max(14, len(grey) // 35)))
                & (rights - lefts <= 1.1 * longer + 4)
            )
            for i in np.flatnonzero(matching & (shorter > np.where(longer > 100, 0.3, 0.85) * longer))[:1]:
                box = _with_label(grey, (lefts[i], top + row + 2, rights[i], top + lowers[i, 1] + 2), contrast)
                boxes += [box] if box else []
    return boxes


def _level_edges(steps: Mask, shortest: int) -> np.ndarray:
    """Left, first row and right of each edge that keeps to one row, as only a drawn edge does."""
    # Opening is slow, and few rows need it: even a run that the border cuts is half as long as the shortest.
    rows = np.flatnonzero(cv2.reduce(steps.view(np.uint8), 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S) >= shortest // 2)
    runs = np.zeros(steps.shape, np.uint8)
    if len(rows):
        runs[rows] = cv2.morphologyEx(steps[rows].view(np.uint8), cv2.MORPH_OPEN, np.ones((1, shortest | 1), np.uint8))
    found = [cv2.boundingRect(c) for c in cv2.findContours(runs, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]]
    edges = [(x, y, x + width) for x, y, width, height in found if height <= 6]
    return np.array(sorted(edges, key=lambda edge: edge[1]), dtype=int).reshape(-1, 3)


def _with_label(grey: Grey, bar: Box, contrast: float) -> Box | None:
    """The bar's box grown over its text and panel, or None if this is no scale bar."""
    left, top, right, bottom = bar
    rows, columns = grey.shape
    core = grey[(top + bottom - 1) // 2, left + 2 : right - 2].astype(np.float32)
    ink = float(np.median(core))
    if np.quantile(np.abs(core - ink), 0.9) > 0.12 * contrast:
        return None
    reach = max(40, min(rows, columns) // 12)
    x, y = max(0, left - 3 * reach), max(0, top - reach)
    around = grey[y : bottom + reach, x : right + 3 * reach].astype(np.float32)
    beside = around[max(0, top - y - 4), left - x : right - x]
    inked = np.abs(around - ink) < 0.4 * abs(float(np.median(beside)) - ink)
    _, labels, parts, _ = cv2.connectedComponentsWithStats(inked.view(np.uint8))
    own = int(np.bincount(labels[(top + bottom - 1) // 2 - y, left - x : right - x]).argmax())
    # A bar may have ticks, but it is not part of some larger mark.
    if own == 0 or parts[own, 2] > 1.2 * (right - left) + 12 or parts[own, 3] > 0.3 * (right - left) + 8:
        return None
    if abs(float(np.median(beside)) - ink) < 1.5 * contrast or bottom - top < 2:
        return None
    glyphs = _text(np.delete(parts, [0, own], axis=0), parts[own], reach)
    if not len(glyphs):
        # With no text, only its place in a corner and its plain shape tell a bar from a straight crack.
        in_corner = min(top, rows - bottom) < 0.15 * rows and min(left, columns - right) < 0.15 * columns
        if not in_corner or right - left > 0.5 * columns:
            return None
    drawn = np.vstack([parts[[own]], glyphs])
    panel = np.abs(around - np.median(beside)) <= 0.04 * contrast
    _, labels, parts, _ = cv2.connectedComponentsWithStats(panel.view(np.uint8), connectivity=4)
    behind = int(np.bincount(labels[max(0, top - y - 4), left - x : right - x]).argmax())
    width, height, area = parts[behind, 2:5]
    if behind and width >= right - left and 0.4 * width * height < area < 0.7 * around.size:
        drawn = np.vstack([drawn, parts[[behind]]])
    elif abs(float(np.median(around)) - ink) < contrast:
        return None  # the ground itself, between two level marks
    low, high = drawn[:, :2].min(axis=0) - 5, (drawn[:, :2] + drawn[:, 2:4]).max(axis=0) + 5
    return x + int(low[0]), y + int(low[1]), x + int(high[0]), y + int(high[1])


def _text(parts: np.ndarray, bar: np.ndarray, reach: int) -> np.ndarray:
    """Of some connected parts (left, top, width, height, area), those that form a line of text beside the bar."""
    parts = parts[(parts[:, 3] >= 5) & (parts[:, 3] < reach) & (parts[:, 2] < 4 * parts[:, 3])][:300]
    parts = parts[parts[:, 4] > 0.18 * parts[:, 2] * parts[:, 3]]
    middle = parts[:, :2] + parts[:, 2:4] / 2
    apart = np.abs(middle[:, None] - middle)
    height = np.maximum(parts[:, 3][:, None], parts[:, 3])
    gap = apart[..., 0] - (parts[:, 2][:, None] + parts[:, 2]) / 2
    neighbours = (apart[..., 1] < 0.5 * height) & (gap < 1.2 * height) & (parts[:, 3] > 0.5 * height)
    neighbours &= neighbours.T
    distance = np.maximum(np.abs(middle - bar[:2] - bar[2:4] / 2) - bar[2:4] / 2, 0).max(axis=1, initial=0)
    chosen = (neighbours.sum(axis=1) >= 2) & (distance < 3 * parts[:, 3])
    for _ in range(8):
        chosen |= neighbours[chosen].any(axis=0)
    return parts[chosen]
