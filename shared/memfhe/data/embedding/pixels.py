"""The encoder `pixels` says where a small image has edges in each direction, and how bright it is.

It suits digits and other centred shapes, and is no good for photographs. Much of what all images
have in common is taken out, since it would use up the length that noise is measured against.
"""

import numpy as np

from memfhe.arrays import Array

SHAPE = (28, 28, 3)

_GREY = np.array([0.299, 0.587, 0.114], np.float32)
_ANGLES = np.arange(8, dtype=np.float32)[:, None, None] * np.pi / 4
_NO_EDGE = 1e-5  # what rounding leaves of one


def _bells(places: Array, deviation: float) -> Array:
    """Return a bell curve over the places for each of six cells."""
    distances = (places - np.arange(0.5, 6)[:, None]) / deviation
    bells: Array = np.exp(-0.5 * distances**2, dtype=np.float32)
    return bells


_CELLS, _AROUND = _bells((np.arange(28) + 0.5) * 6 / 28, 0.45), _bells(np.arange(0.5, 6), 1.2)
_AROUND /= _AROUND.sum(axis=1, keepdims=True)


def vectors(images: Array) -> Array:
    """Encode 8-bit images of shape (n, 28, 28, 3) as 288 values for edges and 147 for colours."""
    colours = images.astype(np.float32) / 255
    cells = colours.reshape(-1, 7, 4, 84).sum(axis=2).reshape(-1, 49, 4, 3).sum(axis=2) / 16
    cells = (2 * cells.reshape(-1, 147) - 1) / 147**0.5
    cells -= 0.8 * cells.mean(axis=1, keepdims=True)
    return _unit(np.hstack([_edges(colours @ _GREY), 0.7 * cells]))


def negative(vector: Array) -> Array:
    """Give the vector of an image's negative, in which each edge and each shade is turned round."""
    edges = len(_ANGLES) * len(_CELLS) ** 2
    return np.concatenate([np.roll(vector[:edges], edges // 2), -vector[edges:]])


def _edges(grey: Array) -> Array:
    """Pool Sobel's gradients along 8 directions on 6 × 6 cells, less the cells around each."""
    grey = np.pad(grey, ((0, 0), (1, 1), (1, 1)), mode="edge")
    across, down = _sobel(grey)[:, None], _sobel(grey.swapaxes(1, 2)).swapaxes(1, 2)[:, None]
    along = across * np.cos(_ANGLES)
    along += down * np.sin(_ANGLES)
    along -= np.sqrt((across**2 + down**2) / 2) + _NO_EDGE
    pooled = np.sqrt(_CELLS @ (np.maximum(along, 0, out=along) @ _CELLS.T))
    sharp = (pooled - 0.6 * _AROUND @ pooled @ _AROUND.T).reshape(len(grey), -1)
    return _unit(sharp - sharp.mean(axis=1, keepdims=True))


def _sobel(padded: Array) -> Array:
    smooth = padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]
    slope: Array = smooth[:, :, 2:] - smooth[:, :, :-2]
    return slope


def _unit(rows: Array) -> Array:
    scaled: Array = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(_NO_EDGE)
    return scaled
