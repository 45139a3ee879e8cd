import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from napari_pfe._labels.tracking import assignment


@pytest.mark.parametrize("seed", range(5))
def test_it_is_as_cheap_as_the_dense_solution(seed, monkeypatch):
    monkeypatch.setattr(assignment, "_BATCH", 20)
    random = np.random.default_rng(seed)
    dense = np.where(random.random((200, 180)) < 0.02, random.random((200, 180)), np.inf)
    rows, columns = np.nonzero(np.isfinite(dense))
    costs = dense[rows, columns]
    chosen = assignment.assigned(rows, columns, costs, unmatched=1)
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == chosen.sum()
    padded = np.hstack([dense, np.ones((200, 200))])
    least = padded[linear_sum_assignment(padded)].sum()
    assert costs[chosen].sum() + 200 - chosen.sum() == pytest.approx(least)


def test_the_solver_sees_only_the_rows_that_compete(monkeypatch):
    seen = []
    solve = assignment.min_weight_full_bipartite_matching

    def counted(matrix):
        seen.append(matrix.shape[0])
        return solve(matrix)

    monkeypatch.setattr(assignment, "min_weight_full_bipartite_matching", counted)
    rows = np.repeat(np.arange(10_000), 2)  # a chain, in which each may take its neighbour's column
    columns = rows + np.tile([0, 1], 10_000)
    costs = np.tile([0.1, 0.5], 10_000)
    costs[1] = 0
    assert np.array_equal(assignment.assigned(rows, columns, costs, unmatched=1), rows == columns)
    assert seen == [2]
