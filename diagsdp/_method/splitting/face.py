"""Facial reduction for ADMM (Oliveira, Wolkowicz and Xu), under constraints ⟨aa', X⟩ = 0.

These say that Xa = 0, so X lies on a face of the cone, and no finite multiplier of theirs is optimal. ADMM therefore
projects onto that face. A proof still needs multipliers, and gets the least that cost the bound only a given shift.
"""

import numpy as np
import scipy.linalg as la

from diagsdp._base.arrays import Array, Floats, Indices

_RANK = 1e-9  # A smaller singular value, relative to the largest, comes from vectors that depend on the others.


class Face:
    def __init__(self, numbers: Indices, vectors: Floats, scales: Floats, metric: Floats) -> None:
        """Off its diagonal, constraint numbers[k] is aa' for the row k of `vectors`. ADMM works on X_jl·d_j·d_l."""
        self.numbers, self._vectors, self._roots = numbers, vectors, np.sqrt(metric)
        self._normals = la.orth(_unit_rows(vectors / scales).T, _RANK)
        self._lengths = np.linalg.norm(vectors / self._roots, axis=1)
        basis, values, _ = la.svd(_unit_rows(vectors / self._roots).T, full_matrices=len(vectors) < len(scales))
        self._values = values[values > _RANK * values[0]]
        self._across, self._along = np.split(basis, [len(self._values)], axis=1)

    def confined(self, upper: Array) -> Array:
        """The matrix with this upper triangle, projected onto the face and made negative across it."""
        normals, matrix = self._normals, upper + np.triu(upper, 1).T
        crossing = matrix @ normals
        inner = normals.T @ crossing - np.sqrt(np.square(matrix).mean()) * np.eye(normals.shape[1])
        half = (crossing - normals @ inner / 2) @ normals.T
        confined: Array = matrix - half - half.T
        return confined

    def price(self, slack: Array, loss: float) -> tuple[float, Floats, Floats]:
        """A shift δ, and multipliers λ with slack + δD − Σ λ_k·a_k·a_k' ⪰ 0. Also returns the diagonal of that sum.

        δ is `loss` more than what the face itself needs. The multipliers then follow from a Schur complement.
        """
        slack = slack / np.outer(self._roots, self._roots)
        values, vectors = np.linalg.eigh(self._along.T @ slack @ self._along)
        shift = loss - (values[0] if len(values) else 0.0)
        crossing = slack @ (self._across / self._values)
        coupled = vectors.T @ (self._along.T @ crossing) / np.sqrt(values - values[:1] + loss)[:, None]
        needed = coupled.T @ coupled - (self._across / self._values).T @ crossing - np.diag(shift / self._values**2)
        multipliers = -max(float(np.linalg.eigvalsh(needed)[-1]), 0.0) / np.square(self._lengths)
        return float(shift), multipliers, multipliers @ np.square(self._vectors)


def _unit_rows(matrix: Floats) -> Floats:
    rows: Floats = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    return rows
