"""Factorising the solver's matrix: CHOLMOD when scikit-sparse works, else SciPy."""

import sys
import threading
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_pfe._runtime.threads import is_beside_window, lean_kernel

Solve = Callable[[np.ndarray], np.ndarray]
Factorise = Callable[[sparse.csc_matrix], Solve]

_BRIEF_CHOLMOD = 300_000  # non-zeros; about a twentieth of a second
_choosing = threading.Lock()


def scipy_factorise(matrix: sparse.csc_matrix) -> Solve:
    # Without these options SuperLU pivots and orders for an unsymmetric matrix, and fills in.
    options = {"SymmetricMode": True}
    factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    solve: Solve = factor.solve
    return solve


@lean_kernel
def _substitute(lower: tuple[np.ndarray, ...], x: np.ndarray) -> None:
    """Solve L L^T x = b in place. Each of L's columns starts with its diagonal entry.

    Four right-hand sides go at once, in registers; that is twice as fast as one by one.
    """
    starts, rows, entries = lower
    one = np.uint64(1)  # unsigned indices spare numba its check for negative ones
    for j in range(len(x)):
        scale = 1 / entries[starts[j]]
        a = x[j, 0] * scale
        b = x[j, 1] * scale
        c = x[j, 2] * scale
        d = x[j, 3] * scale
        x[j, 0] = a
        x[j, 1] = b
        x[j, 2] = c
        x[j, 3] = d
        for index in range(starts[j] + one, starts[j + 1]):
            i = rows[index]
            entry = entries[index]
            x[i, 0] -= entry * a
            x[i, 1] -= entry * b
            x[i, 2] -= entry * c
            x[i, 3] -= entry * d
    for j in range(len(x) - 1, -1, -1):
        a = x[j, 0]
        b = x[j, 1]
        c = x[j, 2]
        d = x[j, 3]
        for index in range(starts[j] + one, starts[j + 1]):
            i = rows[index]
            entry = entries[index]
            a -= entry * x[i, 0]
            b -= entry * x[i, 1]
            c -= entry * x[i, 2]
            d -= entry * x[i, 3]
        scale = 1 / entries[starts[j]]
        x[j, 0] = a * scale
        x[j, 1] = b * scale
        x[j, 2] = c * scale
        x[j, 3] = d * scale


def _solve_within(cholmod: Any, matrix: sparse.csc_matrix) -> Solve:
    """CHOLMOD's own solve, with a factor that stays inside it."""
    if hasattr(cholmod, "cho_factor"):  # scikit-sparse 0.5
        return cholmod.cho_factor(sparse.csc_array(matrix), lower=True).solve
    return cholmod.cholesky(matrix).solve_A


def _copied_factor(cholmod: Any, matrix: sparse.csc_matrix) -> tuple[Any, np.ndarray]:
    """L and the order of rows and columns in which the matrix is L L^T."""
    if hasattr(cholmod, "cho_factor"):
        factor = cholmod.cho_factor(
            sparse.csc_array(matrix), lower=True, supernodal_mode="simplicial"
        )
        return factor.get_factor(kind="LL", lower=True), factor.get_perm()
    factor = cholmod.cholesky(matrix, mode="simplicial")
    return factor.L(), factor.P()


def cholmod_factorise(matrix: sparse.csc_matrix) -> Solve:
    cholmod = import_module("sksparse.cholmod")
    is_too_large_to_copy = matrix.nnz > _BRIEF_CHOLMOD
    copying_leaks = getattr(sys.modules.get("sksparse"), "__version__", None) == "0.5.0"
    if is_too_large_to_copy or copying_leaks:
        return _solve_within(cholmod, matrix)
    # CHOLMOD's own solves hold the GIL, so images on different threads would wait for each other.
    triangle, order = _copied_factor(cholmod, matrix)
    lower = (triangle.indptr.astype(np.uint64), triangle.indices.astype(np.uint32), triangle.data)
    back = np.argsort(order)

    def solve(right_side: np.ndarray) -> np.ndarray:
        columns = right_side.reshape(len(order), -1).take(order, axis=0)
        for first in range(0, columns.shape[1], 4):
            part = columns[:, first : first + 4]
            four = np.zeros((len(order), 4))
            four[:, : part.shape[1]] = part
            _substitute(lower, four)
            part[...] = four[:, : part.shape[1]]
        return columns.take(back, axis=0).reshape(right_side.shape)

    return solve


@cache
def _backend() -> Factorise:
    """Try scikit-sparse on a known system, so that a broken one never fails a run."""
    try:
        matrix = sparse.csc_matrix([[2.0, -1.0], [-1.0, 2.0]])
        cholmod = import_module("sksparse.cholmod")
        for solve in (cholmod_factorise(matrix), _solve_within(cholmod, matrix)):
            if not np.allclose(solve(np.array([[0.0], [3.0]])), [[1], [2]]):
                raise ArithmeticError("it solves a test system wrongly")
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "sksparse"):
            warnings.warn(
                f"scikit-sparse is installed but cannot be used ({error}), so SciPy solves "
                "instead. Install scikit-sparse 0.4 or 0.5 afresh to use CHOLMOD.",
                RuntimeWarning,
                stacklevel=2,
            )
        return scipy_factorise
    # 0.5 judges by the range of the diagonal, which degrees widen at no cost to accuracy.
    warnings.filterwarnings("ignore", message="Matrix is nearly singular", module="napari_pfe")
    return cholmod_factorise


def factorise(matrix: sparse.csc_matrix) -> Solve:
    """Factorise a symmetric positive definite matrix once, for many solves."""
    if is_beside_window() and matrix.nnz > _BRIEF_CHOLMOD:
        return scipy_factorise(matrix)  # scikit-sparse never releases the GIL
    with _choosing:
        backend = _backend()
    return backend(matrix)
