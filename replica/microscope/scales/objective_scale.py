"""Measure an objective's scale from something of known length."""

import datetime
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.errors import ReplicaError, warn
from replica.files import write_output
from replica.microscope.formats.image_files import middle_plane, read_page
from replica.microscope.length_units import length_um
from replica.microscope.names.file_names import objective_name, parse_name
from replica.microscope.names.folder_names import stem
from replica.microscope.scales.calibrations import CALIBRATIONS_FILE, ObjectiveScale, save_calibration
from replica.microscope.scales.gauges.scale_bars import Bar, find_bars, likeliest, nearest
from replica.microscope.scales.scale_choice import AGREEMENT
from replica.options.images import CALIBRATE
from replica.options.keywords import takes

Point = tuple[float, float]

_SHORT_PX = 100
_BY_POINTS = "or use --points"


@dataclass(frozen=True)
class Calibration:
    """A measured scale, with what it was measured on."""

    um_per_px: float
    method: str  # "stage micrometer", "two points" or "scale bar"
    length_um: float  # between the two ends
    length_px: float
    ends: tuple[Point, Point]  # x and y in the upright image
    uncertainty_um_per_px: float  # from the fit of a ruling, or from the doubt about the ends; not the gauge's own
    label: str | None  # what the OCR read, if it was used; a person should confirm it
    image: Path
    width_px: int
    height_px: int

    def save(self, path: Path | str, *, objective: str | None = None) -> str:
        """Add this scale to a calibrations file, under `objective` or the `20x` in the image's name. Returns that."""
        name = objective_name(objective) if objective else parse_name(stem(self.image.name)).objective
        if name is None:
            raise ReplicaError(f"“{objective or self.image.name}” shows no magnification. Give it as --objective 20x.")
        record = ObjectiveScale(
            um_per_px=float(f"{self.um_per_px:.6g}"),
            width_px=self.width_px,
            height_px=self.height_px,
            method=self.method,
            image=self.image.name,
            date=datetime.date.today().isoformat(),
        )
        path = Path(path) / CALIBRATIONS_FILE if Path(path).is_dir() else Path(path)
        if (old := save_calibration(path, name, record)) and old.um_per_px != record.um_per_px:
            warn(f"{path}: the scale of {name} was {old.um_per_px:.6g} µm/px, and is now {record.um_per_px:.6g}.")
        return name

    def draw(self, path: Path | str) -> None:
        """Write the image as PNG with the measured length marked, to check by eye."""
        if Path(path).suffix.lower() != ".png" or Path(path).resolve() == self.image.resolve():
            raise ReplicaError(f"The preview cannot be saved as {path}. Give a new name that ends in .png.")
        pixels = middle_plane(self.image, whole=True).grey
        grey = cv2.normalize(pixels.astype(np.float32), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
        colour, thickness = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR), max(self.width_px // 1000, 1)
        ends = np.array(self.ends)
        across = (ends[1] - ends[0])[::-1] * [1, -1] * (self.width_px / 50 / math.dist(*self.ends))
        for line in (ends, *([end - across, end + across] for end in ends)):
            cv2.polylines(
                colour, [np.int32(np.round(np.array(line) * 16))], False, (40, 40, 255), thickness, cv2.LINE_AA, 4
            )
        write_output(Path(path), cv2.imencode(".png", colour)[1].tobytes())


@takes(CALIBRATE)
def calibrate(
    image: Path | str,
    *,
    micrometer: str | None,
    points: tuple[Point, Point] | None,
    bar: bool,
    length: str | None,
    near: Point | None,
) -> Calibration:
    """Measure an image's scale in one of three ways. Lengths are text with a unit, such as `"10 um"`.

    `micrometer` is the finest division of a stage micrometer. `points` are two `(x, y)` that lie `length` apart.
    With `bar`, a burnt-in scale bar, or the one `near` a point, is `length` long, or as long as the OCR extra reads.
    """
    if (micrometer is not None) + (points is not None) + bar != 1:
        raise ReplicaError(
            "Choose one way to calibrate: --micrometer 10um, --points X,Y X,Y --length 100um, or --bar --length 100um."
        )
    if micrometer is not None and length is not None:
        raise ReplicaError("--micrometer already gives the length of one division. Leave out --length.")
    if points is not None and length is None:
        raise ReplicaError("Say how far apart the points are, as in --length 100um.")
    if near is not None and not bar:
        raise ReplicaError("--near picks one of several scale bars, so it needs --bar.")
    given = micrometer if length is None else length
    path, label, known_um = Path(image), None, 0.0 if given is None else length_um(str(given))
    page, grey = read_page(path), middle_plane(path, whole=True).grey
    if micrometer is not None:
        error_px, ends, divisions, length_px = measure_ruling(path, grey, page.pixel_aspect)
        method, known_um = "stage micrometer", known_um * divisions
    else:
        if points is None:
            found = _bar(path, grey, near)
            method, ends = "scale bar", ((found.left, found.y), (found.right, found.y))
            error_px = max(1.0, found.uncertainty_px)
            if length is None:
                known_um = length_um(label := _label(path, grey, found))
        else:
            method, ends, error_px = "two points", _checked(path, grey, points), 1.0
        length_px = math.hypot(ends[1][0] - ends[0][0], (ends[1][1] - ends[0][1]) * page.pixel_aspect)
        if length_px < _SHORT_PX - 1:
            warn(
                f"{path.name}: the measured length is only {length_px:.0f} px, so an error of one pixel changes the "
                f"scale by {100 / length_px:.1f}%. Measure something longer if you can."
            )
    um_per_px = known_um / length_px
    if page.scales and abs(page.scales[0].x_um / um_per_px - 1) > max(AGREEMENT, error_px / length_px):
        warn(
            f"{path.name}: the scales disagree. The {method} gives {um_per_px:.5g} µm/px, but the file gives "
            f"{page.scales[0].x_um:.5g} ({page.scales[0].source}). Check the length that you entered."
        )
    uncertainty = um_per_px * error_px / length_px
    return Calibration(
        um_per_px, method, known_um, length_px, ends, uncertainty, label, path, page.width_px, page.height_px
    )


def measure_ruling(path: Path, grey: NDArray[Any], aspect: float) -> tuple[float, tuple[Point, Point], int, float]:
    """The error and the ends of the ruled stretch, its divisions, and its length in pixel widths."""
    from replica.microscope.scales.gauges.micrometer import find_ruling

    ruling = find_ruling(grey)
    if ruling is None:
        raise ReplicaError(
            f"{path} does not show five evenly spaced lines. Photograph the micrometer again, {_BY_POINTS}."
        )
    divisions = round(math.dist(*ruling.ends) / ruling.spacing_px)
    spacing_px = ruling.spacing_px / math.hypot(ruling.normal[0], ruling.normal[1] / aspect)
    return ruling.error_px * divisions, ruling.ends, divisions, spacing_px * divisions


def _bar(path: Path, grey: NDArray[Any], near: Point | None) -> Bar:
    bars = find_bars(grey, colourfulness(path, grey.shape))
    bars = likeliest(bars if near is None else nearest(bars, near, grey.shape))
    if not bars:
        where = "" if near is None else f" near {near[0]:g},{near[1]:g}"
        raise ReplicaError(f"{path}: no scale bar was found{where}. Give its two ends with --points.")
    if len(bars) > 1:
        listed = "; ".join(f"{b.length_px:.0f} px at {(b.left + b.right) / 2:.0f},{b.y:.0f}" for b in bars[:5])
        raise ReplicaError(f"{path} has several possible bars ({listed}). Pick one with --near X,Y, {_BY_POINTS}.")
    if bars[0].unclear:
        warn(f"{path.name}: the bar's ends are uncertain by {bars[0].uncertainty_px:.0f} px. Check with --preview.")
    return bars[0]


def colourfulness(path: Path, shape: tuple[int, ...]) -> NDArray[Any] | None:
    """A yellow bar may be as bright as the picture beneath it."""
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # of the vendors' TIFF tags
    colour = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)
    if colour is None or colour.shape[:2] != shape:
        return None
    spread = np.ptp(colour, axis=2)
    return spread if spread.max() > np.median(spread) + 80 else None


def _label(path: Path, grey: NDArray[Any], bar: Bar) -> str:
    from replica.microscope.scales.gauges.bar_labels import read_label

    if label := read_label(grey, bar):
        return label
    raise ReplicaError(f"{path}: the bar's label could not be read. Give its length, as in --length 100um.")


def _checked(path: Path, grey: NDArray[Any], points: tuple[Point, Point]) -> tuple[Point, Point]:
    rows, columns = grey.shape
    if not all(-0.5 <= x <= columns and -0.5 <= y <= rows for x, y in points):
        raise ReplicaError(f"{path}: a point is outside the image of {columns} × {rows} px. Give X,Y in pixels.")
    if math.dist(*points) < 1:
        raise ReplicaError("The two points must be at least a pixel apart.")
    return points
