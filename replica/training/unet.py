"""The segmenter as a PyTorch module, and its weights to and from ONNX."""

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn
from torch.nn import functional

from replica.errors import ReplicaError
from replica.files import write_bytes

CHANNELS = (16, 32, 48, 64)  # at 1/2, 1/4, 1/8 and 1/16 of the input's size
FORMAT_VERSION = 1


class UNet(nn.Module):
    """A residual U-Net that does no work at full size, where most of a U-Net's time goes. Gives logits."""

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Conv2d(before, after, 6 if before == 1 else 3, 2, 2 if before == 1 else 1)
            for before, after in zip((1, *CHANNELS), CHANNELS, strict=False)
        )
        self.encode = nn.ModuleList(nn.Conv2d(size, size, 3, padding=1) for size in CHANNELS)
        self.up = nn.ModuleList(nn.Conv2d(CHANNELS[level + 1], CHANNELS[level], 1) for level in range(3))
        self.decode = nn.ModuleList(nn.Conv2d(size, size, 3, padding=1) for size in CHANNELS)
        self.head = nn.Conv2d(CHANNELS[0], 4, 3, padding=1)
        for layer in self.down:
            nn.init.kaiming_normal_(layer.weight)
        nn.init.constant_(self.head.bias, -3.0)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        skips = []
        for down, encode in zip(self.down, self.encode, strict=True):
            x = down(x).relu_()
            x = (encode(x) + x).relu_()
            skips.append(x)
        for level in (3, 2, 1, 0):
            if level < 3:
                x = functional.interpolate(self.up[level](x), scale_factor=2.0) + skips[level]
            x = (self.decode[level](x) + x).relu_()
        return functional.pixel_shuffle(self.head(x), 2)


def save_onnx(network: UNet, path: Path) -> None:
    """Write the network with a sigmoid on its output, in operators that every OpenCV since 4.5 reads."""
    weights = {name: value.detach().contiguous().numpy() for name, value in network.state_dict().items()}
    weights["double"] = np.array([1, 1, 2, 2], np.float32)
    weights["shuffle"] = np.eye(4, dtype=np.float32).reshape(4, 1, 2, 2)
    nodes: list[onnx.NodeProto] = []

    def node(operator: str, *inputs: str, **attributes: object) -> str:
        nodes.append(helper.make_node(operator, inputs, [f"t{len(nodes)}"], **attributes))
        return str(nodes[-1].output[0])

    def conv(name: str, x: str) -> str:
        layer = network.get_submodule(name)
        shape = {"kernel_shape": layer.kernel_size, "strides": layer.stride, "pads": layer.padding * 2}
        return node("Conv", x, f"{name}.weight", f"{name}.bias", **shape)

    def residual(name: str, x: str) -> str:
        return node("Relu", node("Add", conv(name, x), x))

    x, skips = "flat", []
    for level in range(4):
        x = residual(f"encode.{level}", node("Relu", conv(f"down.{level}", x)))
        skips.append(x)
    for level in (3, 2, 1, 0):
        if level < 3:
            nearest = {"mode": "nearest", "coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
            x = node("Add", node("Resize", conv(f"up.{level}", x), "", "double", **nearest), skips[level])
        x = residual(f"decode.{level}", x)
    x = node("Sigmoid", node("ConvTranspose", conv("head", x), "shuffle", kernel_shape=(2, 2), strides=(2, 2)))

    ends = [[helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, [1, 1, "rows", "columns"])] for n in ("flat", x)]
    graph = helper.make_graph(nodes, "segmenter", *ends, [numpy_helper.from_array(v, k) for k, v in weights.items()])
    opsets = [helper.make_opsetid("", 13)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=7, model_version=FORMAT_VERSION)
    write_bytes(path, model.SerializeToString())


def load_onnx(path: Path) -> UNet:
    """Read weights that `save_onnx` wrote."""
    network = UNet()
    try:
        model = onnx.load_from_string(path.read_bytes())
        stored = {item.name: torch.from_numpy(numpy_helper.to_array(item).copy()) for item in model.graph.initializer}
        if model.model_version <= FORMAT_VERSION:
            network.load_state_dict({name: stored[name] for name in network.state_dict()})
    except Exception as error:  # protobuf and PyTorch each raise their own kinds
        raise ReplicaError(f"{path}: not a model that Replica can train. Give one from `replica train`.") from error
    if model.model_version > FORMAT_VERSION:
        raise ReplicaError(f"{path}: made by a newer Replica. Upgrade to train it further.")
    return network
