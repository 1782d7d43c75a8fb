"""Build DINOv2-small (Oquab et al. 2023; Apache-2.0) as an ONNX graph from its own weights.

Its output is the class token and the mean patch of a 224 × 224 image, each of length 1.
"""

from typing import Any

import numpy as np

from memfhe.arrays import Array

REPOSITORY, FILE = "facebook/dinov2-small", "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"

_LAYERS, _HEADS, _DEPTH = 12, 6, 384
_PATCH, _GRID, _TRAINED_GRID = 14, 16, 37


def as_onnx(safetensors: bytes) -> bytes:
    from onnx import TensorProto, helper, numpy_helper
    from safetensors.numpy import load

    weights, nodes, constants = load(safetensors), list[Any](), list[Any]()

    def node(kind: str, *inputs: str | Array | list[int], **attributes: object) -> str:
        names = []
        for given in inputs:
            if not isinstance(given, str):
                constants.append(numpy_helper.from_array(np.asarray(given), f"c{len(constants)}"))
            names.append(given if isinstance(given, str) else constants[-1].name)
        nodes.append(helper.make_node(kind, names, [output := f"n{len(nodes)}"], **attributes))
        return output

    def dense(tokens: str, name: str, gain: Array | float = 1) -> str:
        matrix, bias = weights[f"{name}.weight"].T * gain, weights[f"{name}.bias"] * gain
        return node("Add", node("MatMul", tokens, matrix), bias)

    def normalised(tokens: str, name: str) -> str:
        gain, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
        return node("LayerNormalization", tokens, gain, bias, epsilon=1e-6)

    def heads(tokens: str, order: tuple[int, ...]) -> str:
        return node("Transpose", node("Reshape", tokens, [0, _HEADS, -1]), perm=order)

    # The positions were learnt on a larger grid, and shrink to this one as in the published code.
    first, places = np.split(weights["embeddings.position_embeddings"][0], [1])
    grid, sizes = places.T.reshape(1, _DEPTH, _TRAINED_GRID, -1), [1, _DEPTH, _GRID, _GRID]
    name = "embeddings.patch_embeddings.projection"
    kernel, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
    patches = node("Conv", "image", kernel, bias, strides=(_PATCH, _PATCH))
    patches = node("Add", patches, node("Resize", grid, "", "", sizes, mode="cubic"))
    patches = node("Transpose", node("Reshape", patches, [_DEPTH, -1]))
    tokens = node("Concat", weights["embeddings.cls_token"][0] + first, patches, axis=0)

    for layer in (f"encoder.layer.{number}" for number in range(_LAYERS)):
        seen, part = normalised(tokens, f"{layer}.norm1"), f"{layer}.attention.attention"
        queries = heads(dense(seen, f"{part}.query", (_DEPTH / _HEADS) ** -0.5), (1, 0, 2))
        keys = heads(dense(seen, f"{part}.key"), (1, 2, 0))
        values = heads(dense(seen, f"{part}.value"), (1, 0, 2))
        mixed = node("MatMul", node("Softmax", node("MatMul", queries, keys)), values)
        mixed = node("Reshape", node("Transpose", mixed, perm=(1, 0, 2)), [0, _DEPTH])
        gain = weights[f"{layer}.layer_scale1.lambda1"]
        tokens = node("Add", tokens, dense(mixed, f"{layer}.attention.output.dense", gain))
        wide = node("Gelu", dense(normalised(tokens, f"{layer}.norm2"), f"{layer}.mlp.fc1"))
        gain = weights[f"{layer}.layer_scale2.lambda1"]
        tokens = node("Add", tokens, dense(wide, f"{layer}.mlp.fc2", gain))

    pooling = np.zeros((2, 1 + _GRID**2), np.float32)
    pooling[0, 0] = pooling[1, 1:] = 1
    output = node("LpNormalization", node("MatMul", pooling, normalised(tokens, "layernorm")))
    side, declare = _PATCH * _GRID, helper.make_tensor_value_info
    ends = (
        [declare("image", TensorProto.FLOAT, (1, 3, side, side))],
        [declare(output, TensorProto.FLOAT, (2, _DEPTH))],
    )
    graph = helper.make_graph(nodes, "dinov2-small", *ends, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 20)], ir_version=9)
    content: bytes = model.SerializeToString()
    return content
