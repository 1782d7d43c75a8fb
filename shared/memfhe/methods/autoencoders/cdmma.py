"""Algorithm 2 fits the conditionally deep membership-mapping autoencoder (CDMMA)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from memfhe.arrays import Floats
from memfhe.methods.autoencoders.kernel import squares
from memfhe.methods.autoencoders.mapping import Mapping, fit_mapping


@dataclass(frozen=True)
class CDMMA:
    """Each layer maps principal components of the previous layer's output back to the rows.

    Without `components`, the one layer takes the rows as they are. With a `basis`, the
    layers' outputs are coordinates in it (see `compact`).
    """

    components: Floats | None  # P¹, (n, p); a deeper layer takes fewer of its rows
    layers: tuple[Mapping, ...]
    basis: Floats | None = None  # orthonormal rows, (rank, p)

    def errors(self, rows: Floats) -> Floats:
        """Return each row's squared distance from the nearest of the layers' outputs."""
        rows = rows.astype(self.layers[0].points.dtype, copy=False)
        inside = rows if self.basis is None else rows @ self.basis.T
        nearest: Floats = np.min([squares(inside - out) for out in self.outputs(rows)], axis=0)
        if self.basis is not None:
            nearest += np.maximum(squares(rows) - squares(inside), 0)
        return nearest

    def filter(self, rows: Floats) -> Floats:
        """Return the nearest of the layers' outputs, for each row."""
        outputs = np.stack(list(self.outputs(rows)))
        if self.basis is not None:
            outputs = outputs @ self.basis
        nearest = ((outputs - rows) ** 2).sum(axis=2).argmin(axis=0)
        filtered: Floats = outputs[nearest, np.arange(len(rows))]
        return filtered

    def latent(self, rows: Floats) -> Floats:
        return rows if self.components is None else rows @ self.components.T

    def outputs(self, rows: Floats) -> Iterator[Floats]:
        output = self.layers[0](self.latent(rows))
        yield output
        for layer in self.layers[1:]:
            output = layer((output @ self._output_to_latent)[:, : layer.points.shape[1]])
            yield output

    @cached_property
    def _output_to_latent(self) -> Floats:
        assert self.components is not None
        return self.components.T if self.basis is None else self.basis @ self.components.T


def fit_cdmma(
    rows: Floats, n_components: int, n_layers: int, ratios: Sequence[float], seed: int
) -> CDMMA:
    """Run Algorithm 2, with the number of points chosen as in steps 3 to 6 of Algorithm 3."""
    n_components = min(n_components, rows.shape[1])
    components = principal_axes(rows - rows.mean(axis=0), n_components)
    latent: Floats = rows @ components.T
    counts = sorted({max(1, round(ratio * len(rows))) for ratio in ratios})
    fit = min(
        (fit_mapping(latent, rows, count, seed) for count in counts),
        key=lambda candidate: candidate.variance_path[-1],  # the greatest precision β
    )
    layers = [fit.mapping]
    for depth in range(1, n_layers):
        projection = components[: max(n_components - depth, 1)]
        previous = fit.mapping
        latent = Mapping(previous.scale, previous.points, previous.weights @ projection.T)(latent)
        # Each layer moves the rows only a little, so its clusters are a good start for the next.
        fit = fit_mapping(latent, rows, len(previous.points), seed, start=fit.inducing.clusters)
        layers.append(fit.mapping)
    return CDMMA(components, tuple(layers))


def principal_axes(rows: Floats, count: int) -> Floats:
    """Return the first `count` right singular vectors as rows, or fewer if the rank is less."""
    wide = rows.shape[1] > len(rows)
    gram = rows @ rows.T if wide else rows.T @ rows
    values, vectors = linalg.eigh(gram, subset_by_index=(max(len(gram) - count, 0), len(gram) - 1))
    vectors = vectors[:, values > 1e-13 * values[-1]][:, ::-1]
    if vectors.size == 0:
        return np.eye(1, rows.shape[1])
    axes: Floats = linalg.qr(rows.T @ vectors, mode="economic")[0] if wide else vectors
    return np.ascontiguousarray(axes.T)
