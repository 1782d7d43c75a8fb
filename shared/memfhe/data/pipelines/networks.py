"""Extract images' features with pre-trained ONNX networks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from memfhe.data.dataset import Dataset
from memfhe.data.embedding.network import Network
from memfhe.data.embedding.shades import narrowed
from memfhe.data.names import default_names
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.formats.folders import ImageFolder
from memfhe.errors import DataError


def image_features(
    folder: Path,
    networks: Sequence[Network],
    window: Sequence[float] | None = None,
    options: ReadOptions | None = None,
) -> Dataset:
    """Return each image's features from all the networks, end to end.

    `window` gives the values of black and white in scans, which all parties have to share. It
    takes the place of a DICOM file's own. `options` may give a table of labels.
    """
    if window and not window[0] < window[1]:
        raise DataError("--window takes the value of black, and then the greater one of white")
    found = ImageFolder(
        folder, replace(options or ReadOptions(), stored_pixels=bool(window)), Schema()
    )
    images = narrowed(found.images(), window, folder)
    rows = np.array([np.concatenate([network(image) for network in networks]) for image in images])
    names = default_names(rows.shape[1])
    return Dataset(
        rows,
        names,
        found.labels,
        found.ids,
        notes=tuple(found.notes),
        groups=found.groups,
        id_columns=tuple(found.id_columns),
        ids_name_rows=True,
    )
