"""Anderson's acceleration of a slow fixed-point iteration."""

import numpy as np

from tandem_env._support import Array, compiled_in_place


class Extrapolation:
    """Of the last few steps, it takes the mix whose change is least. The weights sum to 1."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._ends: list[Array] = []
        self._changes: list[Array] = []
        self._products = np.empty((0, 0))

    def after(self, start: Array, end: Array) -> Array:
        """Where to start the next step, given the last one."""
        self._ends = [*self._ends, end.flatten()][-self._memory :]
        self._changes = [*self._changes, (end - start).ravel()][-self._memory :]
        count = len(self._changes)
        products = np.empty((count, count))
        products[:-1, :-1] = self._products[1:, 1:] if len(self._products) == count else self._products
        # Not through BLAS, whose sums depend on its threads.
        products[-1] = products[:, -1] = [np.einsum("s,s", self._changes[-1], old) for old in self._changes]
        self._products, sizes = products, np.sqrt(products.diagonal())
        if not sizes.all():
            return end
        weights = (
            np.linalg.solve(products / np.outer(sizes, sizes) + 1e-12 * np.eye(count), 1 / sizes) / sizes
        )
        mixed = np.zeros(end.size)
        for weight, old in zip(weights / weights.sum(), self._ends, strict=True):
            _add_scaled(mixed, weight, old)
        return mixed.reshape(end.shape)


@compiled_in_place
def _add_scaled(total: Array, weight: float, part: Array) -> None:
    for k in range(len(total)):
        total[k] += weight * part[k]
