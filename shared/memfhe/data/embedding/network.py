"""Run a pre-trained ONNX network on images."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from joblib import cpu_count
from PIL import Image

from memfhe.arrays import Array
from memfhe.data.embedding.telemetry import quiet_onnxruntime
from memfhe.data.reader.formats.images import pixels
from memfhe.errors import DataError, SetupError

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_DEVIATION = (0.229, 0.224, 0.225)

_FOLDER_OF_WEIGHTS = "session.model_external_initializers_file_folder_path"


class Network:
    """A network has one RGB input, channels first or last, and its first output is the features.

    `size` is used only where the network leaves its input's height and width open, and open
    channels come first unless the last axis is named for them. With the file's `content`, that is
    the whole network, and no file is read.
    """

    def __init__(
        self,
        path: Path,
        size: int = 224,
        mean: Sequence[float] | None = None,
        deviation: Sequence[float] | None = None,
        content: bytes | None = None,
    ) -> None:
        mean, deviation = mean or IMAGENET_MEAN, deviation or IMAGENET_DEVIATION
        try:
            onnxruntime = quiet_onnxruntime()
        except ImportError:
            raise SetupError("image features need onnxruntime: install the 'onnx' extra") from None
        self._path, self._mean, self._deviation = path, np.array(mean), np.array(deviation)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = cpu_count()  # its own count ignores a container's quota
        if content:  # nothing lies within a file, so no weights can be fetched from outside
            options.add_session_config_entry(_FOLDER_OF_WEIGHTS, str(path))
        try:
            self._session = onnxruntime.InferenceSession(
                content or path, options, ["CPUExecutionProvider"]
            )
        except Exception as error:  # onnxruntime's errors share no base class
            raise DataError(f"{path} is not an ONNX network that can be run: {error}") from None
        self._input, *others = self._session.get_inputs()
        shape = self._input.shape
        if others or len(shape) != 4 or all(isinstance(n, int) and n != 3 for n in shape[1::2]):
            raise DataError(f"{path} must take one batch of RGB images, not the shape {shape}")
        last = shape[3] == 3 or "channel" in str(shape[3]).lower()
        self._channels_first = shape[1] == 3 or not last
        sides = shape[2:] if self._channels_first else shape[1:3]
        self.shape = (*(side if isinstance(side, int) else size for side in sides), 3)

    def __call__(self, image: Image.Image) -> Array:
        return self.run(pixels(image, self.shape))

    def run(self, image: Array) -> Array:
        """Return the features of 8-bit pixels that have the network's `shape`."""
        scaled = (image / 255 - self._mean) / self._deviation
        batch = (scaled.transpose(2, 0, 1) if self._channels_first else scaled)[None]
        try:
            outputs = self._session.run(None, {self._input.name: batch.astype(np.float32)})
        except Exception as error:
            raise DataError(f"{self._path} failed on an image: {error}") from None
        return np.ravel(outputs[0])
