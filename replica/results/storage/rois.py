"""ImageJ's line selections, read and written.

ImageJ puts whole coordinates of a line at the centres of pixels, as we do.
"""

import io
import struct
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from replica.cracks.traces import Points, arc_px
from replica.errors import ReplicaError, warn
from replica.files import write_bytes
from replica.results.storage.folder import reviewed

SUFFIXES = (".roi", ".zip")
BRANCH = " branch "  # in the name of an exported ROI that is no main path

_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
_MOST_BYTES = 100_000_000


@dataclass(frozen=True, eq=False)
class LineRoi:
    """A line whose length is the one that ImageJ's Measure gives."""

    name: str
    path_px: Points
    position: int  # its slice in a stack, from 1; 0 if it has none


def read_rois(path: Path) -> list[LineRoi]:
    """The lines of a `.roi` file or a `RoiSet.zip`. Other shapes are left out, with a warning."""
    try:
        named = [(name, ImagejRoi.frombytes(data)) for name, data in _contents(path)]
        lines = [
            LineRoi(roi.name or name, _as_measured(roi), roi.position or max(roi.t_position, roi.z_position))
            for name, roi in named
            if roi.roitype in _LINES and roi.subtype != ROI_SUBTYPE.ARROW
        ]
    except (ValueError, TypeError, IndexError, RuntimeError, struct.error, zlib.error, zipfile.BadZipFile) as error:
        raise ReplicaError(f"{path}: is damaged, or is not a file of ImageJ ROIs.") from error
    if len(lines) < len(named):
        warn(f"{path}: {len(named) - len(lines)} of its {len(named)} ROIs are not lines, and are left out.")
    return lines


def _contents(path: Path) -> list[tuple[str, bytes]]:
    if path.stat().st_size <= _MOST_BYTES:
        if not zipfile.is_zipfile(path):
            return [(path.stem, path.read_bytes())]
        with zipfile.ZipFile(path) as archive:
            members = [(Path(member.filename), member) for member in archive.infolist()]
            members = [(n, member) for n, member in members if n.suffix.lower() == ".roi" and n.name[:2] != "._"]
            if sum(member.file_size for _, member in members) <= _MOST_BYTES:
                return [(name.stem, archive.read(member)) for name, member in members]
    raise ReplicaError(f"{path}: holds more than {_MOST_BYTES // 10**6} MB, which is too much for ROIs.")


def _as_measured(roi: ImagejRoi) -> Points:
    points = np.asarray(roi.coordinates(), dtype=float)
    if len(points) < 2 or not (np.abs(points) < 1e7).all():
        raise ValueError("not a line")
    if len(points) > 2 and roi.options & ROI_OPTIONS.SPLINE_FIT:
        from scipy.interpolate import CubicSpline

        # ImageJ stores only the nodes, and spaces them by the square roots of their distances.
        knots = np.concatenate([[0], np.cumsum(np.maximum(np.sqrt(np.diff(arc_px(points))), 1e-3))])
        return CubicSpline(knots, points, bc_type="natural")(np.linspace(0, knots[-1], 25 * len(points)))
    if len(points) > 2 and roi.roitype == ROI_TYPE.FREELINE:
        # ImageJ measures a freehand line after a running mean of three points, which takes out the mouse's steps.
        return np.vstack([points[0], (points[:-2] + points[1:-1] + points[2:]) / 3, points[-1]])
    return points


def write_rois(out: Path | str, to: Path | str) -> list[Path]:
    """Write the reviewed traces of each image that has any as `to/<image's file>.RoiSet.zip`; return the files."""
    written = []
    for image in reviewed(out).images:
        path = Path(to) / f"{image.ref.file}.RoiSet.zip"
        lines = {}
        for crack in image.cracks:
            lines[crack.name] = crack.trace.path_px
            lines |= {f"{crack.name}{BRANCH}{n}": line for n, line in enumerate(crack.trace.branches_px, 1)}
        if not lines:
            continue
        sources = image.measured.micrograph.sources
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, line in lines.items():
                roi = ImagejRoi.frompoints(line, name=name)
                roi.roitype, roi.options = ROI_TYPE.POLYLINE, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
                roi.position = (sources[0].page or 0) if len(sources) == 1 else 0
                archive.writestr(zipfile.ZipInfo(f"{name}.roi"), roi.tobytes(), zipfile.ZIP_DEFLATED)
        write_bytes(path, content.getvalue())
        written.append(path)
    return written
