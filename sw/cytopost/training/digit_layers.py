"""The digit network's layers in PyTorch, and their ONNX form."""

from collections.abc import Mapping

import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from cytopost.digits import network
from cytopost.digits.chances import CLASS_COUNT
from cytopost.digits.normalise import SIDE
from cytopost.onnx_file import FORMAT_KEY, MODEL_KEY

_OPSET, _IR_VERSION = 17, 8  # old enough for every ONNX Runtime that the package accepts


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
    """The model file: batch norms folded away, and a softmax at `temperature` added.

    Written node by node, since PyTorch's exporter needs more packages and records source paths.
    """
    nodes: list[onnx.NodeProto] = []
    weights: list[onnx.TensorProto] = []

    def add(operator: str, *tensors: torch.Tensor | None, **attributes: list[int] | int) -> None:
        inputs = [nodes[-1].output[0] if nodes else network.INPUT_NAME]
        for tensor in tensors:
            if tensor is not None:
                inputs.append(f"weight{len(weights)}")
                weights.append(numpy_helper.from_array(tensor.detach().numpy(), inputs[-1]))
        node = helper.make_node(operator, inputs, [f"{operator.lower()}{len(nodes)}"])
        node.attribute.extend(helper.make_attribute(*item) for item in attributes.items())
        nodes.append(node)

    modules = list(layers.eval())
    for layer, following in zip(modules, [*modules[1:], None], strict=True):
        if isinstance(layer, nn.Conv2d) and isinstance(following, nn.BatchNorm2d):
            fused = fuse_conv_bn_eval(layer, following)
            pads = [int(layer.padding[0])] * 4
            add("Conv", fused.weight, fused.bias, strides=list(layer.stride), pads=pads)
        elif isinstance(layer, nn.Linear):
            add("Gemm", layer.weight, layer.bias, transB=1)
        elif not isinstance(layer, nn.BatchNorm2d):
            add({nn.ReLU: "Relu", nn.Flatten: "Flatten"}[type(layer)])
    add("Div", torch.tensor(temperature))
    add("Softmax")

    real = onnx.TensorProto.FLOAT
    graph = helper.make_graph(
        nodes,
        network.MODEL_NAME,
        [helper.make_tensor_value_info(network.INPUT_NAME, real, ["n", 1, SIDE, SIDE])],
        [helper.make_tensor_value_info(nodes[-1].output[0], real, ["n", CLASS_COUNT])],
        weights,
    )
    model = helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION
    )
    identity = {MODEL_KEY: network.MODEL_NAME, FORMAT_KEY: network.FORMAT_VERSION}
    helper.set_model_props(model, {**identity, **notes})
    return bytes(model.SerializeToString())
