"""Factorising the solver's matrix: CHOLMOD when scikit-sparse works, else SciPy."""

import threading
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_pfe._runtime.threads import is_beside_window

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


def cholmod_factorise(matrix: sparse.csc_matrix) -> Solve:
    solve: Solve = import_module("sksparse.cholmod").cholesky(matrix).solve_A
    return solve


@cache
def _backend() -> Factorise:
    """Try scikit-sparse on a known system, so that a broken one never fails a run."""
    try:
        solve = cholmod_factorise(sparse.csc_matrix([[2.0, -1.0], [-1.0, 2.0]]))
        if not np.allclose(solve(np.array([[0.0], [3.0]])), [[1], [2]]):
            raise ArithmeticError("it solves a test system wrongly")
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "sksparse"):
            warnings.warn(
                f"scikit-sparse is installed but cannot be used ({error}), so SciPy solves "
                "instead. Install 'scikit-sparse<0.5' to use CHOLMOD.",
                RuntimeWarning,
                stacklevel=2,
            )
        return scipy_factorise
    return cholmod_factorise


def factorise(matrix: sparse.csc_matrix) -> Solve:
    """Factorise a symmetric positive definite matrix once, for many solves."""
    if is_beside_window() and matrix.nnz > _BRIEF_CHOLMOD:
        return scipy_factorise(matrix)  # scikit-sparse never releases the GIL
    with _choosing:
        backend = _backend()
    return backend(matrix)
