"""The segmenter as a PyTorch module, and its weights to and from ONNX."""

import io
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import nn
from torch.nn import functional

from replica.cracks.segmentation.network import GRID_PX, INPUTS, NEWEST_VERSION
from replica.errors import ReplicaError
from replica.files import write_bytes

_OUTPUTS = 2  # the centre lines of cracks, and the rims of notches


class UNet(nn.Module):
    """A residual U-Net that does no work at full size, where most of a U-Net's time goes. Gives logits.

    `channels` are those at 1/2, 1/4 and so on of the input's size.
    """

    def __init__(self, channels: Sequence[int] = (16, 32, 64, 96, 96)) -> None:
        super().__init__()
        self.down = nn.ModuleList([nn.Conv2d(INPUTS, channels[0], 6, 2, 2)])
        self.down.extend(nn.Conv2d(before, after, 3, 2, 1) for before, after in pairwise(channels))
        self.encode = nn.ModuleList(nn.Conv2d(size, size, 3, padding=1) for size in channels)
        self.up = nn.ModuleList(nn.Conv2d(deeper, size, 1) for size, deeper in pairwise(channels))
        self.decode = nn.ModuleList(nn.Conv2d(size, size, 3, padding=1) for size in channels)
        self.head = nn.Conv2d(channels[0], 4 * _OUTPUTS, 3, padding=1)
        for layer in self.down:
            nn.init.kaiming_normal_(layer.weight)
        nn.init.constant_(self.head.bias, -4.0)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        skips = []
        for down, encode in zip(self.down, self.encode, strict=True):
            x = down(x).relu_()
            x = (encode(x) + x).relu_()
            skips.append(x)
        for level in reversed(range(len(skips))):
            if level < len(self.up):
                x = functional.interpolate(self.up[level](x), scale_factor=2.0) + skips[level]
            x = (self.decode[level](x) + x).relu_()
        return functional.pixel_shuffle(self.head(x), 2)


def save_onnx(network: UNet, path: Path) -> None:
    """Write the network with a sigmoid on its output."""
    exported, any_size = io.BytesIO(), {2: "rows", 3: "columns"}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            nn.Sequential(network, nn.Sigmoid()),
            (torch.zeros(1, INPUTS, GRID_PX, GRID_PX),),
            exported,
            input_names=["flat"],
            output_names=["probability"],
            dynamic_axes={"flat": any_size, "probability": any_size},
            opset_version=13,
            dynamo=False,  # the newer exporter needs a further library
        )
    model = onnx.load_from_string(exported.getvalue())
    model.model_version = NEWEST_VERSION
    write_bytes(path, model.SerializeToString())


def load_onnx(path: Path) -> UNet:
    """Read weights that `save_onnx` wrote, to train them further."""
    try:
        model = onnx.load_from_string(path.read_bytes())
        if model.model_version == NEWEST_VERSION:
            # The export names each weight by its place in the sequence of network and sigmoid.
            stored = {
                item.name.removeprefix("0."): torch.from_numpy(numpy_helper.to_array(item).copy())
                for item in model.graph.initializer
            }
            levels = sum(name.startswith("down.") and name.endswith(".weight") for name in stored)
            network = UNet([len(stored[f"down.{level}.weight"]) for level in range(levels)])
            network.load_state_dict({name: stored[name] for name in network.state_dict()})
            return network
    except Exception as error:  # protobuf and PyTorch each raise their own kinds
        raise ReplicaError(f"Replica cannot train {path}. Give a model that `replica train` made.") from error
    if model.model_version > NEWEST_VERSION:
        raise ReplicaError(f"{path} was made by a newer Replica. Upgrade Replica to train this model.")
    raise ReplicaError(
        f"{path}: this model has an older design. It still measures, but it cannot be trained further. "
        "Leave out --pipeline to start from the model that comes with Replica."
    )
