"""`embed_graph`: the solver for any affinity matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from napari_pfe._pfe.graph.graph import Graph, positive_degree
from napari_pfe._pfe.solver.bregman import Schedule, solve
from napari_pfe._pfe.solver.starts import spectral_start
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._settings import checked

_ASYMMETRY_ALLOWED = 1e-6  # of the largest entry; covers the rounding of float32


def graph_of(affinity: Any) -> Graph:
    """Check an affinity matrix, and list its edges."""
    if not sparse.issparse(affinity):
        affinity = np.asarray(affinity)
    if affinity.dtype.kind not in "biuf":
        raise TypeError(f"affinity must be a matrix of real numbers, not of {affinity.dtype}.")
    if affinity.ndim != 2 or affinity.shape[0] != affinity.shape[1] or affinity.shape[0] == 0:
        raise ValueError(f"affinity must be a square matrix, not of shape {affinity.shape}.")
    matrix = sparse.csr_matrix(affinity, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all() or (matrix.data < 0).any():
        raise ValueError("affinity has negative, NaN or infinite entries. Set them to 0.")
    if abs(matrix - matrix.T).max() > _ASYMMETRY_ALLOWED * matrix.max():
        raise ValueError("affinity is not symmetric. Use (affinity + affinity.T) / 2.")
    upper = sparse.triu(matrix, k=1).tocoo()
    pairs = np.stack([upper.row, upper.col], axis=1).astype(np.int32)
    degree = positive_degree(np.asarray(matrix.sum(axis=1)).ravel())
    return Graph(pairs=pairs, weight=upper.data, square=upper.data**2, degree=degree)


def _start(graph: Graph, init: Any, n_channels: int, seed: int) -> np.ndarray:
    shape = (graph.n_nodes, n_channels)
    if isinstance(init, str):
        if init not in ("wsc", "random"):
            raise ValueError(f'init must be "wsc", "random" or an array, not {init!r}.')
        if init == "wsc":
            return spectral_start(graph, n_channels, seed)
        return np.random.default_rng(seed).random(shape)
    start = np.asarray(init, float)
    if start.shape != shape or not np.isfinite(start).all():
        raise ValueError(f"init must be finite and of shape {shape}, not {start.shape}.")
    return start


def embed_graph(
    affinity: Any,
    n_channels: int = 4,
    *,
    p: float = 1.0,
    init: Any = "wsc",
    weighting: bool = True,
    stiffness: float = Schedule.stiffness,
    orthogonality: float = Schedule.orthogonality,
    fidelity: float = Schedule.fidelity,
    seed: int = 0,
    on_energy: Callable[[np.ndarray], object] | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Embed the nodes of a weighted graph so that each channel is piecewise flat.

    Parameters
    ----------
    affinity : (n, n) sparse or dense matrix
        Symmetric and not negative. The defaults of `stiffness`, `orthogonality` and `fidelity`
        are the paper's for clustering, which suit affinities between 0 and 1.
    n_channels : int
        The number of values for each node, from 1 to 64; the paper's d.
    p : float in (0, 1]
        The exponent of the norm. Lower values give fewer, larger steps.
    init : "wsc", "random" or (n, n_channels) array
        The channels to start from: weighted spectral clusters, noise, or your own.
    weighting : bool
        Whether to scale each channel by its residual cost.
    stiffness : float above 0
        The paper's λ, the penalty of split Bregman. Each iteration shrinks the weighted
        differences between linked nodes by 1 / λ.
    orthogonality : float above 0
        The paper's r in stage I: how firmly the channels are held to being orthonormal.
    fidelity : float above 0
        The paper's r in stage II: how firmly the channels are held to the result of stage I.
        Lower values flatten more.
    seed : int
        For the start. The same seed gives the same channels.
    on_energy : callable, optional
        Receives, at the end, the energy after each iteration.
    progress : callable, optional
        Called with the share done (0 to 1) and the stage. What it raises ends the run.

    Returns
    -------
    channels : (n, n_channels) float64 array
        Nearly equal within strongly linked groups of nodes, with steps between the groups.

    References
    ----------
    .. [1] C. Fang, Z. Liao and Y. Yu, "Piecewise Flat Embedding for Image Segmentation",
           IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.

    Examples
    --------
    >>> affinity = np.kron(np.eye(2), np.ones((5, 5))) + 0.001
    >>> channel = embed_graph(affinity, n_channels=1)[:, 0]
    >>> bool(np.ptp(channel[:5]) < 0.01 * abs(channel[0] - channel[5]))
    True
    """
    graph = graph_of(affinity)
    schedule = Schedule(
        stiffness=checked("stiffness", stiffness),
        orthogonality=checked("orthogonality", orthogonality),
        fidelity=checked("fidelity", fidelity),
        p=checked("p", p),
        weighting=checked("weighting", weighting),
    )
    with one_blas_thread:
        start = _start(graph, init, checked("n_channels", n_channels), checked("seed", seed))
        solution = solve(graph, start, schedule, progress or silent)
    if on_energy is not None:
        on_energy(solution.energy)
    return solution.values
