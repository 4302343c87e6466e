"""The line network's layers in PyTorch, and their ONNX form."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from cytopost.recognition import network
from cytopost.recognition.alphabet import ALPHABET
from cytopost.recognition.strip import HEIGHT
from cytopost.training.onnx_writer import OnnxWriter

STRIDE = 4
"""Columns of a strip to each step of the layers."""
FRAMES_A_STEP = STRIDE // network.FRAME_WIDTH
DILATIONS = 1, 2, 4, 1
_CHANNELS = 192

Pair = tuple[int, int]


class Block(nn.Module):
    """A convolution with batch norm and ReLU, added to its input if the shapes allow."""

    def __init__(
        self, inputs: int, outputs: int, size: Pair, stride: Pair, pad: Pair, dilation: int = 1
    ) -> None:
        super().__init__()
        self.convolution = nn.Conv2d(inputs, outputs, size, stride, pad, (1, dilation), bias=False)
        self.norm = nn.BatchNorm2d(outputs)
        self.residual = inputs == outputs and stride == (1, 1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        found = torch.relu_(self.norm(self.convolution(features)))
        return features + found if self.residual else found


class LineLayers(nn.Module):
    """From (n, 1, HEIGHT, width) pixels to (n, frames, symbols) logits."""

    def __init__(self) -> None:
        super().__init__()
        self.plane = nn.Sequential(
            Block(1, 32, (6, 6), (2, 2), (2, 2)),
            Block(32, 64, (3, 3), (2, 2), (1, 1)),
            Block(64, 64, (3, 3), (1, 1), (1, 1)),
            Block(64, 96, (3, 3), (2, 1), (1, 1)),
            Block(96, 96, (3, 3), (1, 1), (1, 1)),
            Block(96, _CHANNELS, (HEIGHT // 8, 1), (1, 1), (0, 0)),
        )
        self.along = nn.ModuleList(
            Block(_CHANNELS, _CHANNELS, (1, 3), (1, 1), (0, step), step) for step in DILATIONS
        )
        self.head = nn.Conv2d(_CHANNELS, FRAMES_A_STEP * len(ALPHABET), 1)

    def forward(self, pixels: torch.Tensor, inside: torch.Tensor) -> torch.Tensor:
        """`inside` is 0 at the steps between strips packed side by side, which keeps them apart."""
        features = self.plane(pixels)
        for block in self.along:
            features = block(features * inside.to(features.dtype))
        logits: torch.Tensor = self.head(features)
        return logits.permute(0, 2, 3, 1).reshape(len(pixels), -1, len(ALPHABET))


def to_onnx(layers: LineLayers, notes: Mapping[str, str]) -> bytes:
    """The model file: batch norms folded away, and a log-softmax added."""
    value = network.INPUT_NAME
    graph = OnnxWriter(network.MODEL_NAME, network.FORMAT_VERSION, value, [1, 1, HEIGHT, "width"])

    def convolve(value: str, layer: nn.Conv2d) -> str:
        shape = {"strides": layer.stride, "pads": layer.padding * 2, "dilations": layer.dilation}
        return graph.add("Conv", value, *layer.parameters(), **shape)

    for block in layers.eval().modules():
        if isinstance(block, Block):
            fused = fuse_conv_bn_eval(block.convolution, block.norm)
            found = graph.add("Relu", convolve(value, fused))
            value = graph.add("Add", value, found) if block.residual else found
    value = graph.add("Transpose", convolve(value, layers.head), perm=[0, 2, 3, 1])
    graph.add("LogSoftmax", graph.add("Reshape", value, torch.tensor([-1, len(ALPHABET)])))
    return graph.finish(["frames", len(ALPHABET)], notes)


@torch.no_grad()
def from_onnx(path: Path, pixels: torch.Tensor, inside: torch.Tensor) -> LineLayers:
    """Layers to train on from a model file; each batch norm is set to leave this batch as it is."""
    layers = LineLayers()
    weights = (torch.tensor(numpy_helper.to_array(w)) for w in onnx.load(path).graph.initializer)
    hooks = []
    for block in layers.modules():
        if isinstance(block, Block):
            block.convolution.weight.copy_(next(weights))
            hooks.append(block.norm.register_forward_pre_hook(partial(_undo_norm, next(weights))))
    for parameter in layers.head.parameters():
        parameter.copy_(next(weights))
    layers(pixels, inside)
    for hook in hooks:
        hook.remove()
    return layers


def _undo_norm(bias: torch.Tensor, norm: nn.BatchNorm2d, inputs: tuple[torch.Tensor]) -> None:
    variance, mean = torch.var_mean(inputs[0], (0, 2, 3), correction=0)
    norm.weight.copy_((variance + norm.eps).sqrt())
    norm.bias.copy_(mean + bias)
    norm.running_mean, norm.running_var = mean, variance
