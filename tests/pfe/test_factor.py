import sys
import types
import warnings

import numpy as np
import pytest
from scipy import sparse

from napari_pfe._pfe.solver import factor


@pytest.fixture(autouse=True)
def fresh_choice():
    factor._backend.cache_clear()
    yield
    factor._backend.cache_clear()


def warnings_of_two_solves():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            solve = factor.factorise(sparse.csc_matrix([[4.0, 0], [0, 2]]))
            np.testing.assert_allclose(solve(np.array([[8.0], [2]])), [[2], [1]])
    return [str(warning.message) for warning in caught]


def test_an_unknown_api_falls_back_with_one_warning(monkeypatch):
    newer = types.SimpleNamespace(cholesky=lambda matrix: (matrix, None))
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", newer)
    (message,) = warnings_of_two_solves()
    assert "SciPy solves instead" in message


class DenseFactor:
    """Stands in for the factor of scikit-sparse 0.5, which is the upper one unless told."""

    def __init__(self, matrix, *, lower=False, supernodal_mode=None):
        self.matrix = matrix.toarray()
        self.lower = lower

    def get_perm(self):
        return np.roll(np.arange(len(self.matrix)), 1)

    def get_factor(self, kind=None, lower=None):
        triangle = np.linalg.cholesky(self.matrix[np.ix_(self.get_perm(), self.get_perm())])
        return sparse.csc_array(triangle if lower or self.lower else triangle.T)

    def solve(self, right_side):
        return np.linalg.solve(self.matrix, right_side)


def install_0_5(monkeypatch, version):
    monkeypatch.setitem(sys.modules, "sksparse", types.SimpleNamespace(__version__=version))
    cholmod = types.SimpleNamespace(cho_factor=DenseFactor)
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", cholmod)


@pytest.mark.parametrize("largest_copied", [0, 100])
def test_the_api_of_0_5_is_used(monkeypatch, largest_copied):
    install_0_5(monkeypatch, "0.5.1")
    monkeypatch.setattr(factor, "_BRIEF_CHOLMOD", largest_copied)
    assert factor._backend() is factor.cholmod_factorise
    solve = factor.factorise(sparse.csc_matrix([[2.0, -1, 0], [-1, 3, -1], [0, -1, 4]]))
    np.testing.assert_allclose(solve(np.array([0.0, 2, 10])), [1, 2, 3])


def test_no_factor_is_copied_out_of_the_version_that_leaks_it(monkeypatch):
    install_0_5(monkeypatch, "0.5.0")
    monkeypatch.delattr(DenseFactor, "get_factor")
    assert warnings_of_two_solves() == []


@pytest.mark.parametrize(
    ("error", "count"),
    [(ImportError("libcholmod.so"), 1), (ModuleNotFoundError(name="sksparse"), 0)],
)
def test_a_broken_install_warns_but_a_missing_one_does_not(monkeypatch, error, count):
    def fail(name):
        raise error

    monkeypatch.setattr(factor, "import_module", fail)
    assert len(warnings_of_two_solves()) == count
