"""Running the segmenter's ONNX weights, in tiles."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
import onnxruntime
from numpy.typing import NDArray

from replica.cracks.pieces import Pieces
from replica.cracks.rasters import Mask, Raster, Window, reduced, spread, tiles
from replica.errors import ReplicaError

NEWEST_VERSION = 2
INPUTS = 2  # maps of an image; see `network_input`
GRID_PX = 32  # the network halves its input five times
SMALL_IMAGE_PX = 300_000  # an image of no more pixels costs so little that it gets a closer look
_TILE_PX, _MARGIN_PX = 1408, 64
# In times the ground's spread, and over this length. Noise seldom does so, and the faintest crack that is found does.
_STANDS_OUT, _LEAST_MARK_PX = 2.6, 9


@dataclass(frozen=True, eq=False)
class Network:
    """Loaded weights. From version 2 on there are two outputs: cracks and notches."""

    session: onnxruntime.InferenceSession
    inputs: int
    outputs: int

    def __call__(self, flat: Raster, marks: Mask | None = None) -> Raster:
        """Probabilities of shape (outputs, rows, columns). They may be left at 0 far from `marks`.

        By default those are whatever stands out from the ground of a large image.
        """
        if marks is None and flat.size > _TILE_PX**2:
            marks = standing_out(flat)
        parts = list(tiles(flat.shape, _TILE_PX, _MARGIN_PX, GRID_PX))
        if marks is not None:
            parts = min(parts, list(_around(marks)), key=lambda own: sum(flat[read].size for read, _, _ in own))
        maps = np.zeros((self.outputs, *flat.shape), np.float32)
        for read, write, inner in parts:
            part = flat[read]
            tile = np.zeros((self.inputs, *(side + -side % GRID_PX for side in part.shape)), np.float32)
            _fill(tile[:, : part.shape[0], : part.shape[1]], part)
            (answer,) = self.session.run(None, {self.session.get_inputs()[0].name: tile[None]})
            np.maximum(maps[:, *write], answer[0, :, *inner], out=maps[:, *write])
        return maps

    def closely(self, flat: Raster, zoom: float) -> list[Raster]:
        """The same maps, from an enlarged image. Those of a small image are the mean of four turned views."""
        if flat.size <= SMALL_IMAGE_PX:
            closer = _enlarged(flat, zoom)
            views = [np.rot90(self(np.rot90(closer, turn).copy()), -turn, (1, 2)) for turn in range(4)]
            return [cv2.resize(mean, flat.shape[::-1]) for mean in np.stack(views).mean(axis=0)]
        maps = [np.empty(flat.shape, np.float32) for _ in range(self.outputs)]
        for read, write, inner in tiles(flat.shape, int(_TILE_PX / zoom) - 2 * GRID_PX, GRID_PX // 2, GRID_PX):
            for whole, part in zip(maps, self(_enlarged(flat[read], zoom)), strict=True):
                whole[write] = cv2.resize(part, flat[read].shape[::-1])[inner]
        return maps


def standing_out(flat: Raster) -> Mask:
    """All that could be a part of a crack or of a notch."""
    marks = np.empty(flat.shape, bool)
    for read, write, inner in tiles(flat.shape, _TILE_PX // 2, _LEAST_MARK_PX):
        smooth = cv2.GaussianBlur(flat[read], (5, 5), 1.0)
        pieces = Pieces.of(np.abs(smooth) > _STANDS_OUT * spread(smooth[::4, ::4]))
        marks[write] = pieces.mask(pieces.extents >= _LEAST_MARK_PX)[inner]
    return marks


def _around(marks: Mask) -> Iterator[tuple[Window, Window, Window]]:
    """Tiles, as `tiles` gives them, that cover the marks and at least `GRID_PX` around them."""
    for read, write, _ in tiles(marks.shape, _TILE_PX // 2, _MARGIN_PX, GRID_PX):
        places = np.divmod(np.flatnonzero(marks[read]), marks[read].shape[1])
        cells = np.zeros([-(-side // GRID_PX) for side in marks[read].shape], np.uint8)
        cells[places[0] // GRID_PX, places[1] // GRID_PX] = 1
        cells = cv2.dilate(cells, np.ones((3, 3), np.uint8))
        kept = np.array([[span.start, span.stop] for span in write])
        for left, top, width, height in GRID_PX * cv2.connectedComponentsWithStats(cells)[2][1:, :4]:
            box = np.array([[top, top + height], [left, left + width]]) + [[span.start] for span in read]
            common = box.clip(kept[:, :1], kept[:, 1:])
            if np.diff(common).all():
                yield _window(box), _window(common), _window(common - box[:, :1])


def _window(spans: NDArray[np.integer]) -> Window:
    return slice(*spans[0]), slice(*spans[1])


def _enlarged(flat: Raster, zoom: float) -> Raster:
    return cv2.resize(flat, [round(zoom * side) for side in flat.shape[::-1]], interpolation=cv2.INTER_CUBIC)


def load_network(weights: Path) -> Network:
    """Open the weights of any version so far."""
    try:
        stat = weights.stat()
        return _loaded(weights, stat.st_mtime_ns, stat.st_size)
    except OSError as error:
        raise ReplicaError(
            f"{weights}: the model cannot be read: {error.strerror}. Check `model` in the recipe."
        ) from error


@lru_cache(maxsize=3)
def _loaded(weights: Path, *stamp: int) -> Network:
    content = weights.read_bytes()
    try:
        session = onnx_session(content)
        if session.get_modelmeta().version <= NEWEST_VERSION:
            network = Network(session, session.get_inputs()[0].shape[1], session.get_outputs()[0].shape[1])
            network(np.zeros((GRID_PX, GRID_PX), np.float32))
            return network
    except Exception as error:  # onnxruntime's errors have no common base
        raise ReplicaError(f"{weights} is not a network that finds cracks. Make one with `replica train`.") from error
    raise ReplicaError(f"{weights} was made by a newer Replica. Upgrade Replica to use it.")


def onnx_session(content: bytes) -> onnxruntime.InferenceSession:
    """Open an ONNX file's content, to run on as many threads as OpenCV may use."""
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads, settings.log_severity_level = max(1, cv2.getNumThreads()), 4
    settings.enable_mem_pattern = False  # which would keep memory for each size of image
    onnxruntime.disable_telemetry_events()
    return onnxruntime.InferenceSession(content, settings, providers=["CPUExecutionProvider"])


def network_input(flat: Raster) -> Raster:
    """Shape (2, rows, columns): the contrast, compressed so that faint cracks are not lost beside black
    bubbles, and the contrast against the clutter around it. Networks of version 1 take only the first.
    """
    layers = np.empty((INPUTS, *flat.shape), np.float32)
    _fill(layers, flat)
    return layers


def _fill(layers: Raster, flat: Raster) -> None:
    size = np.abs(flat)
    np.divide(np.multiply(flat, 3, out=layers[0]), size + np.float32(0.2), out=layers[0])
    if len(layers) > 1:
        np.minimum(size, np.float32(0.25), out=size)
        relative = cv2.resize(cv2.blur(reduced(size, 8), (11, 11), borderType=cv2.BORDER_REFLECT), flat.shape[::-1])
        relative += np.float32(0.002)
        np.divide(flat, relative, out=relative)
        np.add(np.abs(relative, out=size), np.float32(8), out=size)
        np.divide(np.multiply(relative, 5, out=relative), size, out=layers[1])
