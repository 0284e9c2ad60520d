"""TIFF, with its thumbnails, palettes, stacks and the vendors' tags."""

import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from replica.errors import ReplicaError
from replica.microscope.formats.header import TRUNCATED, FileHeader, Page, describe, read_tail
from replica.microscope.limits import MAX_PAGES, check_metadata, check_pages, check_scan, check_size
from replica.microscope.micrographs import Picture
from replica.microscope.vendors.evidence import DESCRIPTION, ImageMetadata
from replica.microscope.vendors.light_microscopes import OLYMPUS_TAG

_PAGE_NAME = 285
# Offsets, colour maps, EXIF, and ImageJ's, Photoshop's and Gatan's own blocks: slow to decode, and no scale is in them.
_UNREAD_TAGS = {273, 279, 320, 324, 325, 700, 33723, 34377, 34665, 34675, 37724, 50838, 50839, 65027}
_MAX_CHANNELS = 4
_BAND_ROWS = 256
_ALPHA = ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))


_View = tuple[tuple[int, ...], ...]
"""The directories that make one page: a tuple of channels for each focus level."""


def read_header(path: Path) -> FileHeader:
    with TiffFile(path) as tiff:
        views, in_time = _views(tiff)
        tail = read_tail(path)
        return FileHeader(tuple(_describe(path, tiff, view, tail) for view in views), in_time)


def _digest(path: Path, view: _View) -> str:
    digest = hashlib.sha256()
    with TiffFile(path) as tiff:
        for index in chain.from_iterable(view):
            directory = _directory(tiff, index)
            for start, count in zip(directory.dataoffsets, directory.databytecounts, strict=True):
                tiff.filehandle.seek(start)
                digest.update(tiff.filehandle.read(count))
    return digest.hexdigest()


def _directory(tiff: TiffFile, index: int) -> TiffPage:
    return cast(TiffPage, tiff.pages.get(index, aspage=True))


def _views(tiff: TiffFile) -> tuple[list[_View], bool]:
    directories = [directory.aspage() for directory in islice(tiff.pages, MAX_PAGES + 1)]
    if not directories:
        raise ReplicaError(f"it contains no image, or {TRUNCATED}")
    check_pages(len(directories))
    _check_chain(tiff, directories)
    images = _without_previews(directories)
    for index in images:
        _check(tiff, directories[index])
    if len(images) > 1 and (tiff.is_imagej or tiff.is_ome):
        # tifffile makes room for every plane that the XML declares.
        for pixels in re.findall(r"<(?:\w+:)?Pixels\s[^>]*", tiff.ome_metadata or ""):
            check_pages(math.prod(map(int, re.findall(r"\sSize[ZCT]=.(\d+)", pixels))) // _MAX_CHANNELS)
        described = list(_described_views(tiff))
        if sorted(index for view in described for level in view for index in level) == images:
            return described, any("T" in series.axes for series in tiff.series)
    return [((index,),) for index in images], False


def _check_chain(tiff: TiffFile, directories: list[TiffPage]) -> None:
    """tifffile stops quietly at a directory that is missing, which would lose the later pages of a series."""
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    following = tiff.filehandle.read(tiff.tiff.offsetsize)
    if int.from_bytes(following, "little" if tiff.byteorder == "<" else "big") >= tiff.filehandle.size:
        raise ReplicaError(f"{TRUNCATED} after page {len(directories)}")
    declared = (tiff.imagej_metadata or {}).get("images", 1)
    if declared > len(directories) and (len(directories) > 1 or _holds_more(tiff, directories[0])):
        raise ReplicaError(
            f"only {len(directories)} of its {declared} pages can be found. Save the pages as separate files"
        )


def _holds_more(tiff: TiffFile, only: TiffPage) -> bool:
    # One slice saved from a stack may keep the stack's description.
    return only.is_contiguous and tiff.filehandle.size >= 2 * only.nbytes + only.dataoffsets[0]


def _without_previews(directories: list[TiffPage]) -> list[int]:
    # Olympus puts a rendering for other programs first, and the calibrated image after it.
    if calibrated := [index for index, directory in enumerate(directories) if OLYMPUS_TAG in directory.tags]:
        return calibrated
    widest = max(directory.imagewidth for directory in directories)

    def is_preview(directory: TiffPage) -> bool:
        unmarked_thumbnail = (
            max(directory.imagewidth, directory.imagelength) <= 320 and directory.imagewidth < widest / 2
        )
        unmarked_level = directory.is_tiled and directory.imagewidth <= (widest + 1) / 2
        return (
            unmarked_thumbnail
            or unmarked_level
            or directory.is_mask
            or (directory.is_reduced and directory.imagewidth < widest)
        )

    return [index for index, directory in enumerate(directories) if not is_preview(directory)] or [0]


def _check(tiff: TiffFile, directory: TiffPage) -> None:
    pixel_bytes = directory.samplesperpixel * directory.imagedepth * (directory.dtype or np.dtype("u1")).itemsize
    check_scan(directory.imagewidth, directory.imagelength)
    rows = directory.tilelength or min(_band_rows(directory), directory.imagelength)
    check_size(max(directory.imagewidth, directory.tilewidth), rows, pixel_bytes)
    if DESCRIPTION in directory.tags:
        check_metadata(directory.tags[DESCRIPTION].count)
    ends = [start + count for start, count in zip(directory.dataoffsets, directory.databytecounts, strict=False)]
    if len(ends) < math.prod(directory.chunked) or max(ends) > tiff.filehandle.size:
        raise ReplicaError(TRUNCATED)
    if not directory.is_tiled and not (all(directory.dataoffsets) and all(directory.databytecounts)):
        raise ReplicaError("a part of the image was never saved")


def _described_views(tiff: TiffFile) -> Iterator[_View]:
    """Pages by ImageJ's or OME's axes. A lone axis is not trusted, since writers name it by default."""
    for series in tiff.series:
        sizes = {axis: size for axis, size in zip(series.axes, series.shape, strict=True) if axis not in "YXS"}
        indices = [directory.index for directory in series.pages if directory and directory.parent is tiff]
        if len(indices) != math.prod(sizes.values()):
            return
        inner = [axis for axis in "ZC" if axis in sizes]
        if len(sizes) == 1 and not (inner == ["C"] and _shown_as_colours(tiff, sizes["C"])):
            inner = []
        order = [list(sizes).index(axis) for axis in [*(axis for axis in sizes if axis not in inner), *inner]]
        shape = (-1, *(sizes[axis] if axis in inner else 1 for axis in "ZC"))
        for levels in np.reshape(indices, tuple(sizes.values())).transpose(order).reshape(shape).tolist():
            yield tuple(map(tuple, levels))


def _shown_as_colours(tiff: TiffFile, channels: int) -> bool:
    composite = (tiff.imagej_metadata or {}).get("mode") in ("composite", "color")
    return channels <= _MAX_CHANNELS and (composite or " Color=" in (tiff.ome_metadata or ""))


def _describe(path: Path, tiff: TiffFile, view: _View, tail: bytes) -> Page:
    index = view[0][0]
    directory = _directory(tiff, index)
    own = _tags(directory)
    # ImageJ and OME describe the whole file once, on its first page.
    inherited = _tags(_directory(tiff, 0)) if index and (tiff.is_imagej or tiff.is_ome) else {}
    tags = inherited | own | {code: value for code, value in inherited.items() if code == DESCRIPTION}
    evidence = ImageMetadata(path, directory.imagewidth, directory.imagelength, tags, tail, index)
    page, label = describe(evidence, partial(_decode, path, view)), _label(tiff, index, replace(evidence, tags=own))
    plain = len(view) == 1 and page.orientation in (None, 1) and not (page.picture_rows or page.data_bar)
    if not (bands := partial(_bands, path, view[0]) if plain else None):
        check_size(directory.imagewidth, directory.imagelength)
    return replace(page, label=label, plane_count=len(view), digest=partial(_digest, path, view), bands=bands)


def _tags(directory: TiffPage) -> dict[int, Any]:
    # Of two tags with one number the first counts, as for tifffile.
    return {tag.code: tag.value for tag in reversed(directory.tags.values()) if tag.code not in _UNREAD_TAGS}


def _label(tiff: TiffFile, index: int, own: ImageMetadata) -> str:
    labels = (tiff.imagej_metadata or {}).get("Labels")
    if isinstance(labels, list) and index < len(labels):
        return str(labels[index]).partition("\n")[0]
    description = own.text(DESCRIPTION)
    typed = len(description) < 80 and not description.startswith(("{", "<", "ImageJ="))
    return own.text(_PAGE_NAME) or (description if typed else "")


def _decode(path: Path, view: _View, level: int) -> Picture:
    from replica.microscope.formats.grey import mean_of, to_grey

    with TiffFile(path) as tiff:
        channels = [_directory(tiff, index) for index in view[level]]
        check_size(
            channels[0].imagewidth, channels[0].imagelength, channels[0].nbytes // math.prod(channels[0].shaped[2:4])
        )
        return mean_of(
            to_grey(_samples(channel, channel.asarray(maxworkers=1)), alpha=channel.extrasamples in _ALPHA)
            for channel in channels
        )


def _bands(path: Path, channels: tuple[int, ...]) -> Iterator[Picture]:
    from replica.microscope.formats.grey import band_to_grey, mean_of

    def grey(directory: TiffPage, top: int) -> Picture:
        band = _band(tiff, directory, top)
        band = band[..., 0] if directory.axes == "SYX" else band[0, ..., 0] if directory.axes == "YX" else band[0]
        return band_to_grey(_samples(directory, band), alpha=directory.extrasamples in _ALPHA)

    with TiffFile(path) as tiff:
        directories = [_directory(tiff, index) for index in channels]
        for top in range(0, directories[0].imagelength, _band_rows(directories[0])):
            yield mean_of(grey(directory, top) for directory in directories)


def _band_rows(directory: TiffPage) -> int:
    """Whole strips or tiles, unless they need no decoding: ImageJ stores a picture as one strip."""
    if directory.is_final:
        return _BAND_ROWS
    rows = directory.tilelength or directory.rowsperstrip
    return rows * max(_BAND_ROWS // rows, 1)


def _band(tiff: TiffFile, directory: Any, top: int) -> NDArray[Any]:
    """The rows from `top` on, as (planes, rows, columns, samples)."""
    planes, _, height, width, samples = directory.shaped
    band = np.zeros((planes, min(_band_rows(directory), height - top), width, samples), directory.dtype)
    file = tiff.filehandle
    for plane, rows in enumerate(band):
        if directory.is_final:
            file.seek(directory.dataoffsets[0] + (plane * height + top) * rows[0].nbytes)
            file.read_array(tiff.byteorder + band.dtype.char, rows.size, out=rows)
            continue
        high, wide = directory.tilelength or directory.rowsperstrip, directory.tilewidth or width
        down, across = -(-height // high), -(-width // wide)
        first = (plane * down + top // high) * across
        for number in range(first, first + -(-len(rows) // high) * across):
            file.seek(directory.dataoffsets[number])
            data = file.read(directory.databytecounts[number]) or None
            segment, (_, _, y, x, _), _ = directory.decode(data, number, jpegtables=directory.jpegtables)
            if segment is not None:
                part = rows[y - top : y - top + high, x : x + wide]
                part[:] = segment[0, : part.shape[0], : part.shape[1]]
    return band


def _samples(directory: TiffPage, samples: NDArray[Any]) -> NDArray[Any]:
    """Some of the directory's pixels as grey or as red, green and blue."""
    if directory.axes == "SYX":
        samples = np.moveaxis(samples, 0, -1)
    elif directory.axes not in ("YX", "YXS"):
        raise ReplicaError(f"its pages have the axes {directory.axes}, which Replica cannot read. Save it as a stack")
    kind = directory.photometric
    if kind == PHOTOMETRIC.PALETTE and directory.colormap is not None and samples.ndim == 2:
        luma = np.array([0.299, 0.587, 0.114]) @ directory.colormap
        # Stretched, so that a palette of one colour loses no levels.
        palette = np.rint(luma * ((255 if len(luma) <= 256 else 65535) / max(luma.max(), 1)))
        return palette.astype(np.uint8 if len(luma) <= 256 else np.uint16)[samples.view(f"u{samples.itemsize}")]
    if kind == PHOTOMETRIC.MINISWHITE and samples.ndim == 2:
        top = (1 << directory.bitspersample) - 1
        return ~samples if samples.dtype == bool else top - samples if samples.dtype.kind == "u" else -samples
    if kind == PHOTOMETRIC.SEPARATED and samples.ndim == 3 and samples.shape[2] >= 4:
        top = (1 << directory.bitspersample) - 1
        return ((top - samples[..., :3]) * (1 - samples[..., 3:4] / np.float32(top))).astype(samples.dtype)
    jpeg = directory.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if samples.ndim == 3 and (
        kind in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB) or (kind == PHOTOMETRIC.YCBCR and not jpeg)
    ):
        return samples[..., 0]
    return samples
