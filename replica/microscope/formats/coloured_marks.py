"""Lines in a colour of their own: what software drew on a picture, and cracks that a dye shows."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

_VIVID = 60  # of 255: how far a mark's colour is from its ground's. Stains and colour fringes stay under this
_MOST_SHARE = 0.05  # a picture with more vivid pixels is colourful in itself, as in polarised light
_STRAY_SHARE = 0.2  # of the vivid pixels: the most that may be half as vivid elsewhere, if colour is to mean a mark
_GROUND_CELL_PX = 16  # the ground's colour is a median over five such cells each way
_PURE = 215  # ink has one channel this much above another; no camera records a colour so pure
_RULED_SIDES, _RULED_PX, _RULED_SHARE = 4, 30, 0.6  # so many straight edges this long make this share of a ruled mark
_WOBBLE_PX = 1.5  # of a straight edge on the pixel grid
_SAME_HUE = np.cos(np.radians(20))
_SLENDER = 20  # a dyed crack is at least this many times as long as it is wide; a stroke of a marker pen is less
_FRINGE_PX = 2  # that smoothing and JPEG leave around ink
_DYED_DEPTH = 0.7  # as dark as a plain crack is
_PLAIN_GREY = 0.75  # a crack that is this dark in grey needs no help


def retouched(rgb: NDArray[Any], grey: NDArray[Any]) -> NDArray[Any] | None:
    """The grey picture with drawn marks painted out and dyed cracks made dark; None if it has neither."""
    if rgb.dtype.kind != "u" or min(grey.shape) < 2 * _GROUND_CELL_PX:
        return None
    rgb = rgb if rgb.dtype == np.uint8 else cv2.convertScaleAbs(rgb, alpha=255 / max(int(rgb.max()), 255))
    some = _chroma(rgb[::2, ::3])
    if np.ptp(some, axis=(0, 1)).max() < _VIVID:  # as on nearly every picture, so the rest is not worked out
        return None
    tint = _chroma(rgb)
    cells = cv2.resize(some, np.floor_divide(grey.shape[::-1], _GROUND_CELL_PX).tolist(), interpolation=cv2.INTER_AREA)
    tint -= cv2.resize(cv2.medianBlur(cells, 5), grey.shape[::-1])
    strength = cv2.magnitude(*cv2.split(tint))
    if np.count_nonzero(strength > _VIVID) > _MOST_SHARE * grey.size:
        return None
    drawn, dyed = _sorted_marks(rgb, tint, strength > _VIVID, calm=_is_calm(strength))
    painted = grey.copy()
    for box, own in drawn:
        fringed = cv2.dilate(own.view(np.uint8), np.ones((2 * _FRINGE_PX + 1,) * 2, np.uint8))
        fringed &= (strength[box] > _VIVID / 6) | cv2.dilate(own.view(np.uint8), None).view(np.bool_)
        painted[box] = cv2.inpaint(np.ascontiguousarray(painted[box]), fringed, _FRINGE_PX, cv2.INPAINT_NS)
    if unseen := [(box, own) for box, own in dyed if not _shows_in_grey(grey[box], own)]:
        painted = _levelled(painted)
    for box, own in unseen:
        cover = np.clip(strength[box] / np.median(strength[box][own]), 0, 1) * _beside(own)
        painted[box] = np.rint(painted[box] * (1 - _DYED_DEPTH * cover))
    return None if np.array_equal(painted, grey) else painted


def _is_calm(strength: NDArray[np.float32]) -> bool:
    """Whether colour is confined to the vivid marks. Glints and stains, which are no marks, come in every strength."""
    apart = ~_beside(strength > _VIVID)
    return bool(np.count_nonzero(strength[apart] > _VIVID / 2) < _STRAY_SHARE * np.count_nonzero(strength > _VIVID))


def _beside(own: Mask) -> Mask:
    return cv2.dilate(own.view(np.uint8), None, iterations=3 * _FRINGE_PX).view(np.bool_)


def _shows_in_grey(grey: NDArray[Any], own: Mask) -> bool:
    """Whether a mark is plainly darker, or brighter, than the ground on both its sides."""
    darker, brighter = np.quantile(grey[_beside(own) & ~own], [0.25, 0.75])
    return not _PLAIN_GREY * darker < np.median(grey[own]) < brighter / _PLAIN_GREY


def _levelled(grey: NDArray[Any]) -> NDArray[Any]:
    """A picture without the steps between its phases. A dye often marks a crack that runs along one."""
    step = max(int(grey.max()), 255) / 255
    ground = cv2.medianBlur(cv2.convertScaleAbs(grey, alpha=1 / step), 2 * _GROUND_CELL_PX - 1) * np.float32(step)
    # The median rounds the corners of a step, which would leave thin lines along it.
    rise = cv2.morphologyEx(ground, cv2.MORPH_GRADIENT, None, iterations=2 * _FRINGE_PX) / (_VIVID / 3 * step)
    return np.clip((grey - ground) / (1 + rise**2) + ground.mean(), 0, 255 * step).astype(grey.dtype)


def _chroma(rgb: NDArray[np.uint8]) -> NDArray[np.float32]:
    """Red less green, and blue less green."""
    return np.subtract(rgb[..., ::2], rgb[..., 1:2], dtype=np.float32)


Mark = tuple[tuple[slice, slice], Mask]
"""A part of the picture, and the mark's pixels in it."""


def _sorted_marks(
    rgb: NDArray[np.uint8], tint: NDArray[np.float32], vivid: Mask, *, calm: bool
) -> tuple[list[Mark], list[Mark]]:
    """The drawn marks, which are of pure ink, or ruled, or of the hue of such a one; and the other slender ones.

    Unless the picture is `calm`, only pure ink counts.
    """
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(vivid.view(np.uint8))
    marks, hues, inked, slender, room = [], [], [], [], 4 * _FRINGE_PX
    for label, (x, y, width, height, area) in enumerate(boxes[1:].tolist(), 1):
        if area < 2 * _FRINGE_PX:
            continue
        box = np.s_[max(y - room, 0) : y + height + room, max(x - room, 0) : x + width + room]
        own = labels[box] == label
        hue = tint[box][own].mean(axis=0)
        marks.append((box, own))
        hues.append(hue / max(np.hypot(*hue), 1))
        slender.append(width**2 + height**2 > max(_SLENDER * area, _RULED_PX**2))
        pure = np.quantile(np.ptp(rgb[box][own], axis=1), 0.9) >= _PURE
        inked.append(pure or (calm and slender[-1] and is_ruled(own)))
    if not marks or not calm:
        return [mark for mark, pure in zip(marks, inked, strict=True) if pure], []
    drawn = (np.array(hues) @ np.array(hues)[np.array(inked)].T > _SAME_HUE).any(axis=1)
    dyed = np.array(slender) & ~drawn
    return [marks[i] for i in np.flatnonzero(drawn)], [marks[i] for i in np.flatnonzero(dyed)]


def is_ruled(own: Mask) -> bool:
    """Whether a mark is made of a few straight lines. A crack has many sides, even where each is straight."""
    outline = max(cv2.findContours(own.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)
    corners = cv2.approxPolyDP(outline, _WOBBLE_PX, True)[:, 0]
    sides_px = np.sort(np.hypot(*(np.roll(corners, -1, axis=0) - corners).T))[::-1]
    longest_px = sides_px[:_RULED_SIDES]
    return bool(longest_px[longest_px >= _RULED_PX].sum() > _RULED_SHARE * sides_px.sum())
