"""Nikon ND2, through nd2. A page is one stage position at one time, with its focus levels and channels."""

import math
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from nd2 import ND2File

from replica.microscope.formats.grey import mean_of, to_grey
from replica.microscope.formats.header import FileHeader, Page
from replica.microscope.limits import check_pages, check_size
from replica.microscope.micrographs import Picture
from replica.microscope.vendors.evidence import Scale
from replica.microscope.vendors.registry import credible
from replica.microscope.vendors.stage_positions import StagePosition


def read_header(path: Path) -> FileHeader:
    with ND2File(path) as file:
        width, height = file.sizes["X"], file.sizes["Y"]
        check_size(width, height, file.components_per_channel * file.sizes.get("C", 1) * file.dtype.itemsize)
        channels = [] if file.is_legacy else file.metadata.channels or []
        # Without a calibration the file holds 1 µm.
        calibrated = [channel.volume.axesCalibration for channel in channels if channel.volume.axesCalibrated[0]]
        scales = credible([Scale(x, y, "Nikon ND2 metadata") for x, y, _ in calibrated[:1]], width)
        views, pages = _views(file), []
        stages = [_stage(file, frames[0]) if calibrated else None for frames in views.values()]
        places = np.array([stage.px(calibrated[0][0]) for stage in stages if stage] or [(0, 0)])
        apart = np.abs(places - places[0]).max(axis=1)
        sites = "P" in file.sizes and not ((apart > 0) & (apart < max(width, height))).any()  # and else tiles
        for ((_, position), frames), stage in zip(views.items(), stages, strict=True):
            site, decode = f"position{position + 1}" if sites else "", partial(_decode, path, frames)
            pages.append(Page(width, height, decode, scales, site=site, stage=stage, plane_count=len(frames)))
        return FileHeader(tuple(pages), in_time="T" in file.sizes)


def _stage(file: ND2File, frame: int) -> StagePosition | None:
    channels = getattr(file.frame_metadata(frame), "channels", None)
    return StagePosition(*channels[0].position.stagePositionUm[:2]) if channels else None


def _views(file: ND2File) -> dict[tuple[int, int], list[int]]:
    """The frames at each time and position."""
    check_pages(math.prod(size for axis, size in file.sizes.items() if axis not in "CYXS"))
    views = defaultdict(list)
    indices: tuple[dict[str, int], ...] = file.loop_indices or ({},)
    for frame, index in enumerate(indices):
        views[index.get("T", 0), index.get("P", 0)].append(frame)
    return views


def _decode(path: Path, frames: list[int], level: int) -> Picture:
    with ND2File(path) as file:
        shape = (file.sizes.get("C", 1), file.sizes["Y"], file.sizes["X"], -1)
        # A copy, since the frame is a view of the open file.
        channels = np.array(file.read_frame(frames[level])).reshape(shape)
    return mean_of(to_grey(channel) for channel in channels)
