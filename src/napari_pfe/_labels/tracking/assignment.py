"""The cheapest assignment among sparse candidates, in about linear time.

SciPy's solver takes time with the square of the rows, however few candidates each has. So every
row first takes its cheapest column. Rows that want the same column form a group, which is solved
as if no others existed, and groups that then collide are joined and solved again. Once none
collide, each has the best that it could have, so the whole is optimal.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

_BATCH = 2000  # candidates; small groups share a call of the solver


def _solved(
    rows: np.ndarray, columns: np.ndarray, costs: np.ndarray, unmatched: float
) -> np.ndarray:
    rows = np.unique(rows, return_inverse=True)[1]
    columns = np.unique(columns, return_inverse=True)[1]
    # Each row also has a column of its own, for staying alone. Adding 1 keeps entries from being 0.
    alone = np.arange(rows.max() + 1)
    entries = np.append(costs, np.full(len(alone), unmatched)) + 1
    places = (np.append(rows, alone), np.append(columns, columns.max() + 1 + alone))
    chosen = min_weight_full_bipartite_matching(sparse.csr_array((entries, places)))[1]
    return chosen[rows] == columns


def _batches(groups: np.ndarray) -> list[np.ndarray]:
    """Indices into `groups`, in parts that divide no group."""
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    starts = np.unique(np.searchsorted(ordered, ordered[::_BATCH]))
    return np.split(order, starts[1:])


def cheapest_of_each(owners: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The index of each owner's cheapest candidate."""
    order = np.lexsort((costs, owners))
    return order[np.unique(owners[order], return_index=True)[1]]


def assigned(
    rows: np.ndarray, columns: np.ndarray, costs: np.ndarray, unmatched: float
) -> np.ndarray:
    """Which candidates make the cheapest choice that uses no row or column twice.

    A row without a column costs `unmatched`, which is more than any of `costs`.
    """
    chosen = np.zeros(len(costs), bool)
    if not len(costs):
        return chosen
    rows = rows - rows.min()
    columns = columns - columns.min() + rows.max() + 1  # both are nodes of one graph
    n_nodes = columns.max() + 1
    chosen[cheapest_of_each(rows, costs)] = True
    ever_chosen = chosen.copy()
    while len(contested := np.flatnonzero(np.bincount(columns[chosen]) > 1)):
        edges = (rows[ever_chosen], columns[ever_chosen])
        graph = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(n_nodes, n_nodes))
        group_of = connected_components(graph, directed=False)[1].astype(np.int64)
        unsettled = np.flatnonzero(np.isin(group_of, group_of[contested])[rows])
        for batch in _batches(group_of[rows[unsettled]]):
            part = unsettled[batch]
            own_columns = group_of[rows[part]] * n_nodes + columns[part]
            chosen[part] = _solved(rows[part], own_columns, costs[part], unmatched)
        ever_chosen |= chosen
    return chosen
