"""Image features from pre-trained ONNX networks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from memfhe.arrays import Array
from memfhe.data.dataset import Dataset
from memfhe.data.names import default_names
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.formats.folders import ImageFolder
from memfhe.data.reader.formats.images import is_deep, pixels, stored
from memfhe.data.reader.formats.pixel_scale import fills_16_bits, to_bytes
from memfhe.errors import DataError, SetupError

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_DEVIATION = (0.229, 0.224, 0.225)


class Network:
    """A network with one RGB input, channels first or last. Its first output is the features.

    `size` is used only where the network leaves its input's height and width open.
    """

    def __init__(
        self,
        path: Path,
        size: int = 224,
        mean: Sequence[float] | None = None,
        deviation: Sequence[float] | None = None,
    ) -> None:
        mean, deviation = mean or IMAGENET_MEAN, deviation or IMAGENET_DEVIATION
        try:
            import onnxruntime
        except ImportError:
            raise SetupError("image features need onnxruntime: install the 'onnx' extra") from None
        self._path, self._mean, self._deviation = path, np.array(mean), np.array(deviation)
        try:
            self._session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no base class
            raise DataError(f"{path} is not an ONNX network that can be run: {error}") from None
        self._input, *others = self._session.get_inputs()
        shape = self._input.shape
        if others or len(shape) != 4 or 3 not in (shape[1], shape[3]):
            raise DataError(f"{path} must take one batch of RGB images, not the shape {shape}")
        self._channels_first = shape[1] == 3
        sides = shape[2:] if self._channels_first else shape[1:3]
        self._shape = (*(side if isinstance(side, int) else size for side in sides), 3)

    def __call__(self, image: Image.Image) -> Array:
        scaled = (pixels(image, self._shape) / 255 - self._mean) / self._deviation
        batch = (scaled.transpose(2, 0, 1) if self._channels_first else scaled)[None]
        try:
            outputs = self._session.run(None, {self._input.name: batch.astype(np.float32)})
        except Exception as error:
            raise DataError(f"{self._path} failed on an image: {error}") from None
        return np.ravel(outputs[0])


def image_features(
    folder: Path,
    networks: Sequence[Network],
    window: Sequence[float] | None = None,
    options: ReadOptions | None = None,
) -> Dataset:
    """Each image's features from all the networks, end to end.

    `window` gives the values of black and white in scans, which all parties have to share. It
    takes the place of a DICOM file's own. `options` may give a table of labels.
    """
    if window and not window[0] < window[1]:
        raise DataError("--window takes the value of black, and then the greater one of white")
    found = ImageFolder(
        folder, replace(options or ReadOptions(), stored_pixels=bool(window)), Schema()
    )
    extremes: list[Array] = []

    def in_8_bits(image: Image.Image) -> Image.Image:
        if not is_deep(image):
            return image
        values = stored(image)
        extremes.append(np.array([np.nanmin(values), np.nanmax(values)]))
        return Image.fromarray(to_bytes(values, *(window or ())))

    images = map(in_8_bits, found.images())
    rows = np.array([np.concatenate([network(image) for network in networks]) for image in images])
    if extremes and not window and not fills_16_bits(seen := np.array(extremes)):
        raise DataError(
            f"{folder} holds scans, and a network needs to know their black and white. Agree on "
            "these with the other parties; for this folder, add: "
            f"--window {seen.min():g} {seen.max():g}"
        )
    names = default_names(rows.shape[1])
    return Dataset(
        rows, names, found.labels, found.ids, notes=tuple(found.notes), groups=found.groups
    )
