"""From decoded samples to one upright grey plane."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.errors import ReplicaError
from replica.microscope.formats.coloured_marks import retouched
from replica.microscope.formats.header import Page
from replica.microscope.micrographs import Picture

_MAX_BAR_SHARE = 0.2


def to_grey(samples: NDArray[Any], *, alpha: bool = False) -> Picture:
    """Grey from (rows, columns) or (rows, columns, samples). Transparent and NaN pixels are not valid.

    Three or more samples start with red, green and blue. With `alpha`, the last is opacity.
    """
    samples = _usual_type(samples)
    valid = samples[..., -1] > 0 if alpha else None
    if valid is not None and not valid.any():  # some cameras pad each pixel with a zero byte
        valid = None
    grey = _luma(samples)
    if grey.dtype == np.float32 and not (finite := np.isfinite(grey)).all():
        valid = finite if valid is None else valid & finite
    picture = with_gaps_filled(grey, valid)
    if samples.ndim == 3 and samples.shape[2] >= 3:
        return replace(picture, retouched=retouched(samples[..., :3], picture.grey))
    return picture


def band_to_grey(samples: NDArray[Any], *, alpha: bool) -> Picture:
    """As `to_grey` for a part of a picture, so with nothing that depends on the rest of it."""
    valid = samples[..., -1] > 0 if alpha else None
    samples = _usual_type(samples.astype(np.float32) if samples.dtype.kind == "i" else samples)
    grey = _luma(samples)
    if grey.dtype == np.float32:
        valid = np.isfinite(grey) if valid is None else valid & np.isfinite(grey)
        grey = np.nan_to_num(grey, posinf=0, neginf=0)
    return Picture(grey, valid)


def _luma(samples: NDArray[Any]) -> NDArray[Any]:
    if samples.ndim == 2:
        return samples
    if samples.shape[2] < 3:
        return samples[..., 0]
    return cv2.cvtColor(np.ascontiguousarray(samples[..., :4]), cv2.COLOR_RGB2GRAY)


def with_gaps_filled(grey: NDArray[Any], valid: NDArray[np.bool_] | None) -> Picture:
    """Paint what is not picture in the picture's median grey, so that it makes no strong edge."""
    if valid is None or valid.all():
        return Picture(grey)
    if not valid.any():
        raise ReplicaError("no pixel has a value")
    step = max(1, min(grey.shape) // 500)
    sample = grey[::step, ::step][valid[::step, ::step]]
    grey = np.require(grey, requirements="W")
    np.copyto(grey, np.median(sample if sample.size else grey[valid]), casting="unsafe", where=~valid)
    return Picture(grey, valid)


def _usual_type(samples: NDArray[Any]) -> NDArray[Any]:
    kind, size = samples.dtype.kind, samples.dtype.itemsize
    if kind == "b":
        return samples.astype(np.uint8) * np.uint8(255)
    if kind == "u" and size <= 2:
        return samples.astype(f"u{size}", copy=False)
    if kind == "i" and size <= 2:
        return (samples.astype(np.int32) - min(int(samples.min()), 0)).astype(f"u{size}")
    if kind not in "uif":
        raise ReplicaError(f"its pixels are of type {samples.dtype}. Save it with 8, 16 or 32 bits")
    return samples.astype(np.float32, copy=False)


def mean_of(channels: Iterable[Picture]) -> Picture:
    """One plane from a picture's channels."""
    first, *others = channels
    if not others:
        return first
    total = first.grey.astype(np.float32)
    for channel in others:
        total += channel.grey
    return Picture(total / np.float32(1 + len(others)), first.valid)


def presented(picture: Picture, page: Page, *, whole: bool) -> Picture:
    """Cut off the data bar, unless the `whole` image is wanted, and turn the picture upright."""
    rows = None if whole else page.picture_rows or (_rows_above_bar(picture.grey) if page.data_bar else None)
    valid, painted = (
        None if plane is None else upright(plane[:rows], page.orientation)
        for plane in (picture.valid, picture.retouched)
    )
    return Picture(upright(picture.grey[:rows], page.orientation), valid, retouched=painted)


def upright(array: NDArray[Any], orientation: object) -> NDArray[Any]:
    """Stored pixels, turned as their EXIF orientation says."""
    array = array.T if orientation in (5, 6, 7, 8) else array
    down, across = -1 if orientation in (3, 4, 7, 8) else 1, -1 if orientation in (2, 3, 6, 7) else 1
    return np.require(array[::down, ::across], requirements=["C", "W"])


def _rows_above_bar(grey: NDArray[Any]) -> int | None:
    """Where an electron microscope's data bar starts. It is drawn, so unlike the picture it has no noise."""
    first = int(len(grey) * (1 - _MAX_BAR_SHARE))
    flat = (grey[first:, 1:] == grey[first:, :-1]).mean(axis=1)
    drawn = 1  # Zeiss leaves the last row of the picture showing below the bar
    while drawn < len(flat) and flat[-1 - drawn] > 0.55:
        drawn += 1
    # Flat all the way up is a blank or saturated picture, not a bar.
    return len(grey) - drawn if 8 <= drawn < len(flat) else None
