"""A small head on the fixed segmenter's inner features, for cracks that the segmenter itself does not see.

It is fitted in NumPy and written into a copy of the network, whose probability it can only raise.
"""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import onnx
from onnx import helper, numpy_helper
from scipy.optimize import minimize
from scipy.special import expit

from replica.cracks.lines import Values
from replica.cracks.rasters import Raster
from replica.cracks.segmentation.contrast import with_marks_raised, with_usual_contrast
from replica.cracks.segmentation.network import network_input, onnx_session
from replica.training.collages import Collages
from replica.training.examples import Example
from replica.training.patches import Labelled

# The layers that it reads, by their place among those of `unet.UNet`, each with its step over the finest one's.
_LAYERS = {1: 1, 3: 2, -3: 4, -2: 2, -1: 1}
_UNITS = 16
_PATCH_PX, _PATCHES, _SIMULATED = 192, 24, 6  # a round's; simulated ones show it bubbles, fibres and scratches
_ROUNDS, _STEPS = 3, 60  # each round adds the pixels that the last got wrong
_PLAIN_SHARE = 0.015  # of the pixels that are plainly no crack, which are sampled to stand for the rest
_UNFINISHED_TRUST = 0.2  # in "no crack" on such an image, so that one traced crack outweighs a few that are not
_PENALTY = 3.0  # on the squared weights


def with_head(weights: Path, examples: Sequence[Example], complete: bool) -> bytes:
    """The content of an ONNX file: the network of `weights`, with a head that has learnt the examples' cracks.

    Unless they are `complete`, they may show more cracks than are labelled.
    """
    model, probe = onnx.load(weights), onnx.load(weights)
    relus = [node.output[0] for node in model.graph.node if node.op_type == "Relu" and "taught" not in node.output[0]]
    layers = [relus[place] for place in _LAYERS]
    probe.graph.output.extend(helper.make_empty_tensor_value_info(name) for name in layers)
    session, rng = onnx_session(probe.SerializeToString()), np.random.default_rng(0)
    labelled, simulated = Labelled(rng, examples, loose=True), Collages(0, 8)
    size = (_PATCH_PX // 2,) * 2

    def pixels(source: Labelled | Collages) -> tuple[Raster, Raster, Raster, list[int]]:
        patch = source.patch(rng, _PATCH_PX)
        flat = network_input(with_marks_raised(with_usual_contrast(patch.flat)))
        maps = [np.moveaxis(one[0], 0, -1) for one in session.run(layers, {model.graph.input[0].name: flat[None]})]
        features = np.concatenate([cv2.resize(one, size) for one in maps], axis=2)
        wanted, weight = (cv2.resize(one, size).ravel() for one in (patch.wanted[0], patch.weight))
        return features.reshape(wanted.size, -1), np.minimum(1.3 * wanted, 1), weight, [one.shape[2] for one in maps]

    first, _, _, channels = zip(*(pixels(labelled) for _ in range(4)), strict=True)
    centre, spread = np.vstack(first).mean(axis=0), np.vstack(first).std(axis=0)
    spread += 0.1 * spread.mean()
    values, kept = np.r_[rng.normal(0, 0.03, (len(centre) + 2) * _UNITS), -5], []
    for _ in range(_ROUNDS):
        for source in [labelled] * _PATCHES + [simulated] * _SIMULATED:
            features, wanted, weight, _ = pixels(source)
            features = (features - centre) / spread
            chance = np.minimum(np.maximum(_PLAIN_SHARE + expit(_logits(values, features)[0]), wanted / 2), 1)
            rows = (rng.random(len(chance)) < chance) & (weight > 0.9)
            trust = np.maximum(wanted[rows], 1 if complete or source is simulated else _UNFINISHED_TRUST)
            kept.append((features[rows], wanted[rows], trust / chance[rows]))
        values = _fitted(values, *map(np.concatenate, zip(*kept, strict=True)))
    hidden, bias, output, intercept = _parts(values)
    by_layer = np.split(hidden / spread[:, None], np.cumsum(channels[0])[:-1])
    _attach(model, dict(zip(layers, by_layer, strict=True)), bias - centre / spread @ hidden, output, intercept)
    return model.SerializeToString()


def _parts(values: Values) -> tuple[Raster, Raster, Raster, float]:
    weights = values[:-1].reshape(-1, _UNITS).astype(np.float32)
    return weights[:-2], weights[-2], weights[-1], float(values[-1])


def _logits(values: Values, features: Raster) -> tuple[Raster, Raster]:
    hidden, bias, output, intercept = _parts(values)
    units = np.maximum(features @ hidden + bias, 0)
    return units @ output + intercept, units


def _fitted(start: Values, features: Raster, wanted: Raster, weight: Raster) -> Values:
    def cost(values: Values) -> tuple[float, Values]:
        logits, units = _logits(values, features)
        error = weight * (expit(logits) - wanted)
        back = error[:, None] * _parts(values)[2] * (units > 0)
        gradient = np.r_[(features.T @ back).ravel(), back.sum(axis=0), error @ units, error.sum()]
        held = np.r_[values[:-1], 0]
        loss = np.sum(weight * (np.logaddexp(0, logits) - wanted * logits), dtype=float)
        return loss + _PENALTY * held @ held, gradient + 2 * _PENALTY * held

    return minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x


def _attach(model: onnx.ModelProto, hidden: dict[str, Raster], bias: Raster, output: Raster, intercept: float) -> None:
    graph = model.graph

    def constant(value: object) -> str:
        name = f"taught.{len(graph.initializer)}"
        graph.initializer.append(numpy_helper.from_array(np.array(value, np.float32), name))
        return name

    def node(kind: str, *inputs: str, **attributes: str) -> str:
        graph.node.append(helper.make_node(kind, inputs, [f"taught/{len(graph.node)}"], **attributes))
        return graph.node[-1].output[0]

    def enlarged(name: str, factor: int) -> str:
        return name if factor == 1 else node("Resize", name, "", constant([1, 1, factor, factor]), mode="linear")

    parts = [
        enlarged(node("Conv", layer, constant(weights.T[..., None, None])), step)
        for (layer, weights), step in zip(hidden.items(), _LAYERS.values(), strict=True)
    ]
    units = node("Relu", node("Sum", *parts, constant(bias[:, None, None])))
    logits = node("Conv", units, constant(output[None, :, None, None]), constant([intercept]))
    chance = node("Sigmoid", enlarged(logits, 2))
    of_cracks = node("Mul", chance, constant([[[1]], [[0]]]))  # the second map is of notches
    graph.output[0].name = node("Max", graph.output[0].name, of_cracks)
