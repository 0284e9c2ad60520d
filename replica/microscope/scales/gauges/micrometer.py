"""The spacing of a stage micrometer's lines, at any angle."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from replica.microscope.mosaics.overlap import sketch

_FEWEST_LINES = 5
_SEARCH_PX = 4096
_LEAST_SHARED = 0.5  # of the variance across the ruled band, that all its rows have in common


@dataclass(frozen=True)
class Ruling:
    """Evenly spaced lines."""

    spacing_px: float
    error_px: float  # of the spacing, 95%
    normal: tuple[float, float]  # the unit vector across the lines
    ends: tuple[tuple[float, float], tuple[float, float]]  # on the first line and on the last


def find_ruling(grey: NDArray[Any]) -> Ruling | None:
    """The finest divisions of the ruling that stands out most, or None if the image has none."""
    if min(grey.shape) < 16:
        return None
    reduction = -(-max(grey.shape) // _SEARCH_PX)
    values = sketch(grey, reduction).small
    values -= cv2.blur(values, (max(values.shape) // 6 | 1,) * 2)
    for wave in _strong_waves(values):
        if ruling := _measure(values, wave, reduction):
            return ruling
    return None


def _strong_waves(values: NDArray[np.float32]) -> Iterator[NDArray[np.float64]]:
    """The spectrum's highest peaks, as cycles per pixel along x and y. They may be harmonics of the ruling."""
    window = np.outer(*(signal.windows.tukey(size, 0.3) for size in values.shape)).astype(np.float32)
    size = cv2.getOptimalDFTSize(max(values.shape))
    power = np.abs(np.fft.fftshift(np.fft.fft2(values * window, (size, size)))) ** 2
    y, x = np.ogrid[-(size // 2) : size - size // 2, -(size // 2) : size - size // 2]
    radius = np.hypot(x, y)
    # Weighted by frequency, since the outline of the ruled band holds more power than its lines.
    power *= radius * (radius >= _FEWEST_LINES)
    for _ in range(4):
        row, column = np.unravel_index(power.argmax(), power.shape)
        if not power[row, column]:
            return
        # A short ruling's peak is drawn out sideways, so its centre gives the angle.
        regions, _ = ndimage.label(power > 0.3 * power[row, column])
        peak = np.where(regions == regions[row, column], power, 0)
        wave = np.array([(peak * x).sum(), (peak * y).sum()]) / peak.sum()
        yield wave / size
        for sign in (1, -1):
            power[np.hypot(x - sign * wave[0], y - sign * wave[1]) < 0.25 * np.hypot(*wave)] = 0


def _measure(values: NDArray[np.float32], wave: NDArray[np.float64], reduction: int) -> Ruling | None:
    frequency = float(np.hypot(*wave))
    nx, ny = wave / frequency * (1 if wave[np.abs(wave).argmax()] > 0 else -1)
    # Turned so that the lines stand upright.
    size = int(np.hypot(*values.shape))
    turn = np.array([[nx, -ny], [ny, nx]])
    to_image = np.column_stack([turn, np.array(values.shape[::-1]) // 2 - turn @ np.full(2, size // 2)])
    upright = cv2.warpAffine(values, to_image, (size, size), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    strength = ndimage.uniform_filter1d(np.abs(upright @ np.exp(2j * np.pi * frequency * np.arange(size))), 5)
    rows = np.flatnonzero(strength > 0.7 * strength.max())
    if not len(rows):
        return None
    profile = ndimage.gaussian_filter1d(upright[rows].mean(axis=0), max(0.08 / frequency, 0.5))
    middle = np.median(profile[profile != 0])
    darker_lines = np.mean((profile - middle) ** 3) < 0
    fitted = _fit_lines(_centres(-profile if darker_lines else profile))
    if fitted is None:
        return None
    spacing, error, centres = fitted
    # A rough surface, too, has a strongest wave, but its rows do not all show the same lines.
    band = cv2.blur(upright[rows, int(centres[0]) : int(centres[-1]) + 1], (max(int(spacing / 6), 1), 3))
    band -= cv2.blur(band, (2 * int(spacing) + 1, 1))
    if len(rows) < 8 or band.mean(axis=0).var() < _LEAST_SHARED * band.var():
        return None
    first, last = ((to_image @ [x, np.median(rows), 1] + 0.5) * reduction - 0.5 for x in centres[[0, -1]])
    ends = (float(first[0]), float(first[1])), (float(last[0]), float(last[1]))
    return Ruling(spacing * reduction, error * reduction, (float(nx), float(ny)), ends)


def _centres(profile: NDArray[np.float32]) -> NDArray[np.float64]:
    """The middle of each line, between its flanks at half height."""
    peaks, found = signal.find_peaks(profile, prominence=0)
    if len(peaks) < _FEWEST_LINES:
        return np.empty(0)
    prominence = found["prominences"]
    peaks = peaks[prominence > 0.25 * np.sort(prominence)[-_FEWEST_LINES]]
    gap = int(np.median(np.diff(peaks)))
    _, _, left, right = signal.peak_widths(profile, peaks, wlen=2 * gap + 1)
    return (left + right) / 2


def _fit_lines(centres: NDArray[np.float64]) -> tuple[float, float, NDArray[np.float64]] | None:
    """A straight line through the longest even run: its slope, the slope's 95% error, and the lines used."""
    if len(centres) < _FEWEST_LINES:
        return None
    gaps = np.diff(centres)
    typical = np.median(gaps)
    if (np.abs(gaps / typical - 1) < 0.15).mean() < 0.7:
        return None
    steps = gaps / gaps[np.abs(gaps / typical - 1) < 0.15].mean()
    # Dirt may hide a line, but a gap of no whole number of divisions ends the run.
    breaks = np.flatnonzero((np.abs(steps - steps.round()) > 0.2) | (steps < 0.5) | (steps > 3.5)) + 1
    run = max(np.split(np.arange(len(centres)), breaks), key=len)
    if len(run) < max(_FEWEST_LINES, len(centres) / 4):
        return None
    numbers, centres = np.r_[0, np.cumsum(steps.round())][run], centres[run]
    misfit = centres - np.polyval(np.polyfit(numbers, centres, 1), numbers)
    good = np.abs(misfit) <= max(5 * np.median(np.abs(misfit)), 0.3)
    if good.sum() < _FEWEST_LINES or misfit[good].std() > 0.08 * typical:
        return None
    (spacing, _), covariance = np.polyfit(numbers[good], centres[good], 1, cov=True)
    error = 2 * float(np.sqrt(covariance[0, 0]))
    return (float(spacing), error, centres[good]) if error < 0.005 * spacing else None
