"""Bubbles and dirt that hide a part of a crack."""

import numpy as np

from replica.cracks.lines import Indices, Lines, Values, turned
from replica.cracks.rasters import Mask, Raster, sample
from replica.cracks.traces import Points

_COVER_DEPTH = 0.22  # something at least this dark can hide a crack
_RIM_DEPTH = 0.6  # the black rim of a bubble


def covered(lines: Lines, flat: Raster, ends: Indices) -> Mask:
    """For each of some ends, whether it runs into something dark and wider than a crack."""
    tips, heading = lines.points[lines.end_index[ends]], lines.outward(6.0, ends=ends)
    ahead = tips[:, None] + np.arange(1.0, 7.0)[:, None] * heading[:, None]
    depth = -sample(flat, ahead)
    suspects = np.flatnonzero(depth[:, 2:].max(axis=1, initial=0) > _COVER_DEPTH)
    # The rim of a bubble may lie at any slant to the crack, so each side is searched along the same stretch.
    aside = 3.5 * turned(heading[suspects])[:, None]
    sides = [-sample(flat, ahead[suspects] + sign * aside).min(axis=1) for sign in (1, -1)]
    hidden = np.zeros(len(tips), bool)
    hidden[suspects] = (np.maximum(*sides) > _COVER_DEPTH) & (np.minimum(*sides) > 0.5 * _COVER_DEPTH)
    # A trace may also turn along a black rim, or poke through it. Such a rim is beside or ahead of the tip.
    angles = np.radians(np.arange(-75, 76, 12.5))[:, None]
    fan = tips[:, None] + 6.5 * (np.cos(angles) * heading[:, None] + np.sin(angles) * turned(heading)[:, None])
    behind = tips[:, None] - np.arange(-3.0, 9.0)[:, None] * heading[:, None]
    aside = 6.5 * turned(heading)[:, None]
    crossed = np.maximum(*(sample(flat, behind + sign * aside).min(axis=1, initial=0) for sign in (1, -1)))
    return hidden | (np.minimum(sample(flat, fan).min(axis=1, initial=0), crossed) < -_RIM_DEPTH)


def cover_extent_px(flat: Raster, tips: Points, headings: Points, limit_px: float) -> Values:
    """How far a covered tip could run on unseen: to the end of the dirt, or to the far rim of a bubble."""
    steps = np.arange(3.0, max(limit_px, 8.0))
    dark = sample(flat, tips[:, None] + steps[:, None] * headings[:, None]) < -_COVER_DEPTH
    run = np.cumsum(dark & ~np.pad(dark, ((0, 0), (1, 0)))[:, :-1], axis=1)
    return np.where(dark & (run <= 2), steps, 3.0).max(axis=1)


def under_one_cover(flat: Raster, tips: Points) -> Mask:
    """Whether the way between two tips, shape (n, 2, 2), is dark throughout or has a bubble's rim on both sides."""
    middle, half = tips.mean(axis=1), (tips[:, 1] - tips[:, 0]) / 2
    way = middle[:, None] + np.linspace(-0.9, 0.9, 13)[:, None] * half[:, None]
    inside = (sample(flat, way) < -0.5 * _COVER_DEPTH).mean(axis=1) > 0.7
    # Rays from the middle of a chord all meet the rim, the farthest within a few half chords.
    angles = np.radians([30, 60, 90, 120, 150, 210, 240, 270, 300, 330])[:, None]
    rays = np.cos(angles) * half[:, None] + np.sin(angles) * turned(half)[:, None]
    reach = np.linspace(0, 2.5, 60)[:, None]
    rim = sample(flat, middle[:, None, None] + reach * rays[:, :, None]).min(axis=2, initial=0) < -0.7 * _COVER_DEPTH
    return inside | rim.all(axis=1)
