"""Running the segmenter's ONNX weights, in tiles."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

from replica.cracks.rasters import Mask, Raster, reduced, tiles
from replica.errors import ReplicaError

NEWEST_VERSION = 2
INPUTS = 2  # maps of an image; see `network_input`
GRID_PX = 32  # the network halves its input five times
SMALL_IMAGE_PX = 300_000  # an image of no more pixels costs so little that it gets a closer look
_TILE_PX, _MARGIN_PX = 1408, 64


@dataclass(frozen=True, eq=False)
class Network:
    """Loaded weights. From version 2 on there are two outputs: cracks and notches."""

    session: onnxruntime.InferenceSession
    inputs: int
    outputs: int

    def __call__(self, flat: Raster) -> Raster:
        """Probabilities of shape (outputs, rows, columns)."""
        maps = np.empty((self.outputs, *flat.shape), np.float32)
        for read, write, inner in tiles(flat.shape, _TILE_PX, _MARGIN_PX, GRID_PX):
            part = flat[read]
            tile = np.zeros((self.inputs, *(side + -side % GRID_PX for side in part.shape)), np.float32)
            _fill(tile[:, : part.shape[0], : part.shape[1]], part)
            (answer,) = self.session.run(None, {self.session.get_inputs()[0].name: tile[None]})
            maps[:, *write] = answer[0, :, *inner]
        return maps

    def around(self, flat: Raster, marks: Mask) -> Raster:
        """The probability of a crack in boxes around some marks, and 0 elsewhere."""
        cells = np.zeros([-(-side // GRID_PX) for side in flat.shape], np.uint8)
        rows, columns = np.divmod(np.flatnonzero(marks), marks.shape[1])
        cells[rows // GRID_PX, columns // GRID_PX] = 1
        cells = cv2.dilate(cells, np.ones((2 * _MARGIN_PX // GRID_PX + 1,) * 2, np.uint8))
        boxes = GRID_PX * cv2.connectedComponentsWithStats(cells)[2][1:, :4]
        if boxes[:, 2] @ boxes[:, 3].astype(float) >= flat.size:
            return self(flat)[0]
        probability = np.zeros(flat.shape, np.float32)
        for left, top, width, height in boxes:
            box = np.s_[top : top + height, left : left + width]
            np.maximum(probability[box], self(flat[box])[0], out=probability[box])
        return probability

    def closely(self, flat: Raster, zoom: float) -> list[Raster]:
        """The same maps, from an enlarged image. Those of a small image are the mean of four turned views."""
        if flat.size <= SMALL_IMAGE_PX:
            closer = _enlarged(flat, zoom)
            views = [np.rot90(self(np.rot90(closer, turn).copy()), -turn, (1, 2)) for turn in range(4)]
            return [cv2.resize(mean, flat.shape[::-1]) for mean in np.stack(views).mean(axis=0)]
        maps = [np.empty(flat.shape, np.float32) for _ in range(self.outputs)]
        for read, write, inner in tiles(flat.shape, int(_TILE_PX / zoom) - 3 * GRID_PX, GRID_PX, GRID_PX):
            for whole, part in zip(maps, self(_enlarged(flat[read], zoom)), strict=True):
                whole[write] = cv2.resize(part, flat[read].shape[::-1])[inner]
        return maps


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
        raise ReplicaError(f"{weights}: not a segmenter's ONNX weights. Give a model from `replica train`.") from error
    raise ReplicaError(f"{weights}: made by a newer Replica. Upgrade to use it.")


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
