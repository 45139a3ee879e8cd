import sys
import types
import warnings

import numpy as np
import pytest
from scipy import sparse

from napari_pfe._solver import factor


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


def test_another_api_falls_back_with_one_warning(monkeypatch):
    newer = types.SimpleNamespace(cholesky=lambda matrix: (matrix, None))
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", newer)
    (message,) = warnings_of_two_solves()
    assert "SciPy solves instead" in message


@pytest.mark.parametrize(
    ("error", "count"),
    [(ImportError("libcholmod.so"), 1), (ModuleNotFoundError(name="sksparse"), 0)],
)
def test_a_broken_install_warns_but_a_missing_one_does_not(monkeypatch, error, count):
    def fail(name):
        raise error

    monkeypatch.setattr(factor, "import_module", fail)
    assert len(warnings_of_two_solves()) == count
