"""Find images that show nothing, and name the other reasons for which an image gets no answer."""

import numpy as np

from memfhe.arrays import Array
from memfhe.data.dataset import Dataset
from memfhe.errors import DataError
from memfhe.remedies import option

# Each is a row's fault, and all but the first may be a note in an image's `info`.
BLANK = "the image is blank"
WASHED_OUT = "the window leaves the image blank"
TOO_DARK = "the image has 16 bits and uses only 12, so it is nearly black"
LOCALIZER = "the image is a localizer or a saved screen"

_ONE_SHADE, _SPECKS = 4, 16  # either side of the usual shade, and the most pixels beyond that


def are_blank(stack: Array) -> Array:
    """Tell which of a stack of 8-bit images are of one shade, but for noise or a few specks."""
    count, height, width = stack.shape[:3]
    stack = stack.reshape(count, height, width, -1)
    sample = stack[:, :: height // 5 + 1, :: width // 5 + 1].reshape(count, -1, stack.shape[3])
    usual = np.sort(sample, axis=1)[:, sample.shape[1] // 2].astype(np.int16)
    apart = np.abs(stack.reshape(count, height, -1) - np.tile(usual, width)[:, None]) > _ONE_SHADE
    specks = min(height * width // 64, _SPECKS) * stack.shape[3]
    return np.array([np.count_nonzero(image) <= specks for image in apart])


def refuse_blank(data: Dataset) -> None:
    """Raise a `DataError` if most of a party's images are blank, since none can learn from them."""
    if data.encoder and data.faults is not None:
        washed = int(np.count_nonzero(data.faults == WASHED_OUT))
        blank = washed + np.count_nonzero(data.faults == BLANK)
    elif data.image and data.rows[0].size > 3:
        blank = np.count_nonzero(data.rows.min(axis=1) == data.rows.max(axis=1))
        washed = sum(WASHED_OUT in note for note in data.notes)
    else:
        return
    if 2 * blank <= len(data):
        return
    advice = "; check how they were exported"
    if washed and data.encoder:
        advice = f" in their window; have all the parties agree on another with {option('window')}"
    elif washed:
        advice = f" in their window; have all the parties say {option('stored_pixels', True)}"
    raise DataError(f"{blank} of the {len(data)} images are blank{advice}")
