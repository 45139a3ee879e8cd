"""Gauss-Seidel sweeps in place of a factorisation.

Split Bregman needs only rough solves (Goldstein and Osher). Where the solution is local, a few
sweeps from the previous one do, and cost the same for each node however large the graph or volume.
"""

import numpy as np
from scipy import sparse

from napari_pfe._pfe.solver.factor import Solve
from napari_pfe._runtime.threads import lean_kernel


@lean_kernel
def _sweep(
    matrix: tuple[np.ndarray, ...], right_side: np.ndarray, values: np.ndarray, sweeps: int
) -> None:
    starts, columns, entries, reciprocal = matrix
    n_nodes, n_channels = values.shape
    for sweep in range(sweeps):
        for step in range(n_nodes):
            node = n_nodes - 1 - step if sweep % 2 else step  # to and fro, to favour no direction
            for channel in range(n_channels):
                rest = right_side[node, channel]
                for index in range(starts[node], starts[node + 1]):
                    rest -= entries[index] * values[columns[index], channel]
                values[node, channel] += rest * reciprocal[node]


def relaxation(matrix: sparse.csc_matrix, sweeps: int) -> Solve:
    """An approximate solver for a Laplacian plus a diagonal, which goes on from its last result."""
    # Unsigned indices spare numba its check for negative ones.
    starts = matrix.indptr.astype(np.uint32)
    columns = matrix.indices.astype(np.uint32)
    parts = (starts, columns, matrix.data, 1 / matrix.diagonal())
    values: np.ndarray | None = None

    def solve(right_side: np.ndarray) -> np.ndarray:
        nonlocal values
        if values is None:  # the solution without the Laplacian, whose rows sum to zero
            values = right_side / (matrix @ np.ones(matrix.shape[0]))[:, None]
        _sweep(parts, right_side, values, sweeps)
        return values

    return solve
