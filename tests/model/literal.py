"""The paper's equations as written: explicit inverses, a full SVD and loops. Slow on purpose."""

import math

import numpy as np
from numpy.linalg import inv, matrix_power, norm

from memfhe.methods.autoencoders.inducing import kmeans

NU = 2.1


def kernel(xs, others, w, sigma2):
    return np.array([[sigma2 * np.exp(-0.5 * w @ (x - a) ** 2) for a in others] for x in xs])


class Algorithm1:
    def __init__(self, x, y, m, seed, start=None):
        n, p = y.shape
        self.w = (x.max(axis=0) - x.min(axis=0)) ** -2.0
        self.a, self.clusters = kmeans(x, m, seed, start)

        def matrices(sigma2):
            kxx, kxa = kernel(x, x, self.w, sigma2), kernel(x, self.a, self.w, sigma2)
            kaa = kernel(self.a, self.a, self.w, sigma2)
            return kxa, kaa, (np.trace(kxx) - np.trace(inv(kaa) @ kxa.T @ kxa)) / (NU + m - 2)

        kxa, _, tau = matrices(1)
        b2 = (np.linalg.svd(kxa)[0].T @ y)[m:]
        self.bound = (2 * norm(y) ** 2 - norm(b2) ** 2) / (p * n)
        self.sigma2 = 1 if tau > self.bound else 1.1 / tau * self.bound
        self.kxa, self.kaa, self.tau = matrices(self.sigma2)
        self.low, self.up = norm(b2) ** 2 / (p * n), norm(y) ** 2 / (p * n)

        u, s, vt = np.linalg.svd(self.kxa)
        self.y, self.b1 = y, (u.T @ y)[:m]
        self.inner = np.diag(s) @ vt @ inv(self.kaa) @ vt.T @ np.diag(s)
        self.variance = (self.low + self.up) / 2
        for _ in range(100):
            self.variance = self.r(self.variance)
        self.ridge = self.tau + self.variance
        self.alpha = inv(self.kxa.T @ self.kxa + self.ridge * self.kaa) @ self.kxa.T @ y

    def r(self, variance):
        ridge = self.tau + variance
        middle = matrix_power(ridge * np.eye(len(self.inner)) + self.inner, -2)
        return self.low + ridge**2 * sum(b @ middle @ b for b in self.b1.T) / self.y.size

    def predict(self, x):
        return kernel(x, self.a, self.w, self.sigma2) @ self.alpha

    def delta(self):
        gram = self.ridge * np.eye(len(self.y)) + self.kxa @ inv(self.kaa) @ self.kxa.T
        top = [math.sqrt(1 + alpha @ self.kaa @ alpha) for alpha in self.alpha.T]
        return top / norm(inv(gram) @ self.y, axis=0)


def algorithm2(y, n, m, layers, seed):
    axes = np.linalg.eigh(np.cov(y.T))[1].T[::-1]
    model, output, clusters = [], y, None
    for layer in range(1, layers + 1):
        projection = axes[: max(n - layer + 1, 1)]
        mapping = Algorithm1(output @ projection.T, y, m, seed, clusters)
        output, clusters = mapping.predict(output @ projection.T), mapping.clusters
        model.append((projection, mapping))
    return model


def algorithm3(y, n, ratios, layers, seed, rows_per_cluster):
    clusters = kmeans(y, math.ceil(len(y) / rows_per_cluster), seed)[1]
    models = []
    for subset in (y[clusters == s] for s in np.unique(clusters)):
        counts = [round(r * len(subset)) for r in ratios]
        best = max(counts, key=lambda m: 1 / algorithm2(subset, n, m, 1, seed)[0][1].variance)
        models.append(algorithm2(subset, n, best, layers, seed))
    return models


def wide_filter(models, row):
    candidates = []
    for model in models:
        output = row[None]
        for projection, mapping in model:
            output = mapping.predict(output @ projection.T)
            candidates.append(output[0])
    return min(candidates, key=lambda candidate: norm(row - candidate))


def affine_error(y, x, components=None):
    """One cluster's error for one row, by the affine mapping."""
    y, x = y - y.mean(axis=0), x - y.mean(axis=0)
    axes = np.eye(len(x)) if components is None else np.linalg.svd(y)[2][:components]
    distinct = np.unique(y, axis=0) @ axes.T
    fifth = [sorted(norm(a - b) ** 2 for b in distinct)[5] for a in distinct]
    s = 0.35 * (np.mean(fifth) + 0.001 * distinct.var(axis=0).sum())
    w = np.full(len(axes), 1 / s)
    gram = kernel(y @ axes.T, y @ axes.T, w, 1)
    k = kernel([axes @ x], y @ axes.T, w, 1)[0]
    h = inv(gram + 0.3 * np.eye(len(y))) @ k
    outputs = [y.T @ h / h.sum(), *(y if components is None else [])]
    return min(norm(x - output) ** 2 for output in outputs) + 0.04 * s * k.max() / k.sum()
