import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import eigh

import napari_pfe as pfe
from napari_pfe._pfe.solver import factor
from napari_pfe._pfe.solver.bregman import Schedule, flattening, solve
from napari_pfe._pfe.solver.embed_graph import graph_of
from napari_pfe._pfe.solver.spectral import eigenmaps

import transcription


@pytest.fixture(params=["scipy", "cholmod"])
def backend(request, monkeypatch):
    if request.param == "cholmod" and not os.environ.get("NAPARI_PFE_REQUIRE_CHOLMOD"):
        pytest.importorskip("sksparse.cholmod")
    monkeypatch.setattr(factor, "_backend", lambda: getattr(factor, f"{request.param}_factorise"))


def grid_affinity(seed, shape=(9, 11)):
    random = np.random.default_rng(seed)
    values = (np.indices(shape)[1] // 4 + random.normal(0, 0.3, shape)).ravel()
    return transcription.pixel_affinity(
        shape, 2, lambda line: np.exp(-((values[line[0]] - values[line[-1]]) ** 2))
    )


@pytest.mark.parametrize("weighting", [True, False])
@pytest.mark.parametrize("p", [1, 0.8])
def test_embed_graph_follows_the_paper(backend, p, weighting):
    affinity = grid_affinity(0)
    start = np.random.default_rng(1).random((99, 3))
    energy = []
    expected, expected_energy = transcription.pfe(affinity, start, p, weighting=weighting)
    found = pfe.embed_graph(
        affinity, 3, p=p, init=start, weighting=weighting, on_energy=energy.extend
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(energy, expected_energy, rtol=0, atol=1e-8)


@pytest.mark.parametrize("p", [1, 0.8])
@pytest.mark.parametrize(
    ("ours", "papers"),
    [
        ({"stiffness": 4000}, {"lam": 4000}),
        ({"orthogonality": 2000}, {"r1": 2000}),
        ({"fidelity": 200}, {"r2": 200}),
        (
            {"stiffness": 4000, "orthogonality": 100, "fidelity": 30},
            {"lam": 4000, "r1": 100, "r2": 30},
        ),
    ],
    ids=str,
)
def test_embed_graph_takes_the_papers_lambda_and_r(p, ours, papers):
    # Not all values can be compared: with some, such as r1 = 60 at p = 0.8, the transcription
    # itself turns a change of 1e-14 in the start into one of 0.1.
    affinity = grid_affinity(5)
    start = np.random.default_rng(6).random((99, 3))
    expected, _ = transcription.pfe(affinity, start, p, **papers)
    found = pfe.embed_graph(affinity, 3, p=p, init=start, **ours)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
    assert np.abs(found - pfe.embed_graph(affinity, 3, p=p, init=start)).max() > 1e-3


@pytest.mark.parametrize("name", ["stiffness", "orthogonality", "fidelity"])
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "10", True, None])
def test_bad_constants_are_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be a number above 0"):
        pfe.embed_graph(np.ones((3, 3)), **{name: value})


@pytest.mark.parametrize("p", [1, 0.8])
def test_other_constants_follow_the_paper_too(backend, p):
    affinity = grid_affinity(2)
    start = np.random.default_rng(3).random((99, 4))
    expected, _ = transcription.pfe(
        affinity, start, p, lam=400, r1=60, r2=20, alpha=50, epsilon=1e-2
    )
    schedule = Schedule(stiffness=400, orthogonality=60, fidelity=20, p=p, alpha=50, epsilon=1e-2)
    found = solve(graph_of(affinity), start, schedule).values
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("init", ["wsc", "random"])
@pytest.mark.parametrize("p", [1, 0.8])
def test_weakly_linked_groups_each_get_one_value(init, p):
    groups = np.repeat(range(3), [8, 12, 16])
    strengths = np.random.default_rng(0).uniform(0.5, 1, (36, 36))
    affinity = (strengths + strengths.T) / 2 * np.where(groups[:, None] == groups, 1, 0.001)
    channels = pfe.embed_graph(affinity, 2, p=p, init=init)
    distance = np.abs(channels[:, None] - channels).sum(axis=2)
    together = groups[:, None] == groups
    assert distance[together].max() < 0.01 * distance[~together].min()


@given(st.integers(0, 1000))
def test_renumbering_the_nodes_renumbers_the_result(seed):
    random = np.random.default_rng(seed)
    affinity = grid_affinity(seed, (5, 9))
    start = random.random((45, 2))
    order = random.permutation(45)
    shuffled = pfe.embed_graph(affinity[order][:, order], 2, init=start[order])
    np.testing.assert_allclose(shuffled, pfe.embed_graph(affinity, 2, init=start)[order], atol=1e-6)


@pytest.mark.parametrize("sweeps", [0, 4])
def test_flattening_a_step_lowers_it_by_the_known_amount(sweeps):
    # Each side moves by the weight of the cut over (fidelity x its total degree).
    graph = graph_of(sparse.diags([1.0, 1.0], [-1, 1], (8, 8)))
    step = np.repeat([[0.0], [1.0]], 4, axis=0)
    values = solve(graph, step, flattening(2, steps=300, sweeps=sweeps)).values
    np.testing.assert_allclose(values[:, 0], np.repeat([1 / 14, 13 / 14], 4), atol=1e-6)


def test_eigenmaps_agree_with_a_dense_solver(backend):
    affinity = grid_affinity(4, (16, 18))
    degree = np.diag(np.ravel(affinity.sum(axis=1)))
    expected, vectors = eigh(degree - affinity.toarray(), degree)
    found, eigenvalues = eigenmaps(graph_of(affinity), 4, seed=0)
    np.testing.assert_allclose(eigenvalues, expected[1:5], atol=1e-5)
    np.testing.assert_allclose(np.abs(found.T @ degree @ vectors[:, 1:5]), np.eye(4), atol=1e-2)


@pytest.mark.parametrize(
    "affinity",
    [np.zeros((1, 1)), np.zeros((5, 5)), 1 - np.eye(2), np.kron(np.eye(3), np.ones((2, 2)))],
)
def test_tiny_and_disconnected_graphs_give_finite_channels(affinity):
    found = pfe.embed_graph(affinity, p=0.8)
    assert found.shape == (len(affinity), 4)
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    ("affinity", "words"),
    [
        (np.ones((2, 3)), "square"),
        (np.triu(np.ones((3, 3))), "symmetric"),
        (-np.ones((2, 2)), "negative"),
        (np.full((2, 2), np.nan), "NaN"),
    ],
)
def test_bad_affinities_are_named(affinity, words):
    with pytest.raises(ValueError, match=words):
        pfe.embed_graph(affinity)
