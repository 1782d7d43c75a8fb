"""Made-up images of three shapes, and a small network that tells them apart."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper, save
from PIL import Image

SHAPES = ("bar", "post", "ring")


def picture(shape, random, side=28):
    down, across = np.mgrid[:side, :side] / side - random.uniform(0.44, 0.56, (2, 1, 1))
    distance = {"bar": down, "post": across, "ring": np.hypot(down, across) - 0.3}[shape]
    grey = 210 * np.exp(-((distance / 0.08) ** 2)) + random.uniform(0, 40, (side, side))
    return grey.astype(np.uint8)


def pictures(count, seed=0, shapes=SHAPES):
    """A stack, and its labels."""
    random, labels = np.random.default_rng(seed), [shapes[n % len(shapes)] for n in range(count)]
    return np.array([picture(shape, random) for shape in labels]), labels


def write_folder(folder, count, seed=0, shapes=SHAPES, shade=lambda grey: grey):
    """A folder for each class, with images of several sizes."""
    random = np.random.default_rng(seed)
    for number in range(count):
        (own := folder / shapes[number % len(shapes)]).mkdir(parents=True, exist_ok=True)
        grey = picture(own.name, random, 28 + number % 4 * 4)
        Image.fromarray(shade(grey)).save(own / f"{number}.png")
    return folder


def write_network(path, gain=1, axes=(1, 3, 16, 16), **saving):
    """It gives the first colour's means on 4 × 4 cells."""
    kernel = np.zeros((1, 3, 4, 4), np.float32)
    kernel[0, 0] = gain / 16
    graph = helper.make_graph(
        [helper.make_node("Conv", ["image", "kernel"], ["cells"], strides=[4, 4])],
        "cells",
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, axes)],
        [helper.make_tensor_value_info("cells", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(kernel, "kernel")],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    save(model, path, **saving)
    return path
