"""The digit network's layers in PyTorch, and their ONNX form."""

from collections.abc import Mapping

import torch
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from cytopost.digits import network
from cytopost.digits.normalise import SIDE
from cytopost.digits.probabilities import CLASS_COUNT
from cytopost.training.onnx_writer import OnnxWriter


def build() -> nn.Sequential:
    """Logits from (n, 1, 28, 28) pixels in 0..1, in 5.1 million multiply-adds a glyph."""

    def convolution(inputs: int, outputs: int, size: int, stride: int = 1) -> list[nn.Module]:
        layer = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
        return [layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]

    return nn.Sequential(
        *convolution(1, 32, 5, stride=2),
        *convolution(32, 48, 3, stride=2),
        *convolution(48, 48, 3),
        *convolution(48, 64, 3),
        *convolution(64, 96, 3, stride=2),
        *convolution(96, 64, 3),
        nn.Flatten(),
        nn.Linear(64 * 4 * 4, 128),
        nn.ReLU(inplace=True),
        nn.Linear(128, CLASS_COUNT),
    )


def to_onnx(layers: nn.Sequential, temperature: float, notes: Mapping[str, str]) -> bytes:
    """The model file: batch norms folded away, and a softmax at `temperature` added."""
    value = network.INPUT_NAME
    graph = OnnxWriter(network.MODEL_NAME, network.FORMAT_VERSION, value, ["n", 1, SIDE, SIDE])
    modules = list(layers.eval())
    for layer, following in zip(modules, [*modules[1:], None], strict=True):
        if isinstance(layer, nn.Conv2d) and isinstance(following, nn.BatchNorm2d):
            weights = fuse_conv_bn_eval(layer, following).parameters()
            pads = [int(layer.padding[0])] * 4
            value = graph.add("Conv", value, *weights, strides=list(layer.stride), pads=pads)
        elif isinstance(layer, nn.Linear):
            value = graph.add("Gemm", value, *layer.parameters(), transB=1)
        elif not isinstance(layer, nn.BatchNorm2d):
            value = graph.add({nn.ReLU: "Relu", nn.Flatten: "Flatten"}[type(layer)], value)
    graph.add("Softmax", graph.add("Div", value, torch.tensor(temperature)))
    return graph.finish(["n", CLASS_COUNT], notes)
