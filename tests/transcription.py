"""The paper's steps, one by one, with explicit matrices and no shortcuts.

It shares no code with the solver, which the tests compare with it. The speed benchmark times it.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import factorized


def incidence(W):
    """M: a row for each pair, with W_ij at i and -W_ij at j."""
    pairs = sparse.triu(W, k=1).tocoo()
    rows = np.tile(np.arange(pairs.nnz), 2)
    entries = np.r_[pairs.data, -pairs.data], (rows, np.r_[pairs.row, pairs.col])
    return sparse.csr_matrix(entries, (pairs.nnz, W.shape[0]))


def shrink(X, gamma):
    return np.sign(X) * np.maximum(np.abs(X) - gamma, 0)


def orthogonalise(X):
    U, _, Vt = np.linalg.svd(X, full_matrices=False)
    return U @ Vt


def weighted(M, D, Y):
    eta = np.sqrt(np.abs(M @ Y).sum(axis=0) / np.linalg.norm(np.sqrt(D) * Y, axis=0))
    return (Y - Y.min(axis=0)) / np.ptp(Y, axis=0) / eta


def pfe(
    W,
    Y,
    p=1.0,
    lam=40000,
    r1=600,
    r2=10,
    alpha=0.1,
    epsilon=1e-5,
    weighting=True,
    factorise=factorized,
):
    """The embedding, and the energy after each iteration."""
    M, D, energies = incidence(W), np.asarray(W.sum(axis=1)).reshape(-1, 1), []

    def system(M_hat, r):
        return factorise((lam * (M_hat.T @ M_hat) + r * sparse.diags(D[:, 0])).tocsc())

    def split_bregman(M_hat, solve, r, F, iterations):
        C = E = np.zeros((M.shape[0], F.shape[1]))
        for _ in range(iterations):
            Y = solve(r * np.sqrt(D) * F + lam * (M_hat.T @ (C - E)))  # (a.1)
            MY = M_hat @ Y
            C = shrink(MY + E, 1 / lam)  # (a.2)
            E = E + MY - C  # (a.3)
            energies.append(np.abs(MY if M_hat is M else M @ Y).sum())
        return Y

    Y = Y - (D * Y).sum(axis=0) / D.sum()
    P, B, solve = orthogonalise(np.sqrt(D) * Y), np.zeros_like(Y), system(M, r1)
    for _ in range(5):
        Y = split_bregman(M, solve, r1, P - B, 8)  # (a)
        P = orthogonalise(np.sqrt(D) * Y + B)  # (b)
        B = B + np.sqrt(D) * Y - P  # (c)

    if p == 1:
        Y = split_bregman(M, system(M, r2), r2, P - B, 40)
    else:
        w = np.ones(M.shape[0])
        for _ in range(5):
            M_hat = sparse.diags(w) @ M
            Y = split_bregman(M_hat, system(M_hat, r2), r2, P - B, 20)
            if weighting:
                w = np.maximum(alpha * np.abs(M @ weighted(M, D, Y)).sum(axis=1), epsilon) ** (
                    p - 1
                )
            else:
                w = p * np.maximum(np.abs(M @ Y).sum(axis=1), epsilon) ** (p - 1)
    return (weighted(M, D, Y) if weighting else Y), np.array(energies)


def pixel_affinity(shape, radius, affinity_along):
    """W for all pixel pairs within `radius`, from the flat indices of the lines that join them."""
    index, rows, columns, values = np.arange(np.prod(shape)).reshape(shape), [], [], []
    everywhere = np.indices(shape).reshape(len(shape), -1).T
    for offset in itertools.product(range(-int(radius), int(radius) + 1), repeat=len(shape)):
        if offset > (0,) * len(shape) and np.linalg.norm(offset) <= radius:
            starts = everywhere[
                ((everywhere + offset >= 0) & (everywhere + offset < shape)).all(axis=1)
            ]
            steps = max(map(abs, offset))
            along = [
                np.floor(np.multiply(offset, k / steps) + 0.5).astype(int) for k in range(steps + 1)
            ]
            line = np.array([index[tuple((starts + step).T)] for step in along])
            rows, columns, values = (
                [*rows, line[0]],
                [*columns, line[-1]],
                [*values, affinity_along(line)],
            )
    upper = sparse.coo_matrix(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (index.size,) * 2
    )
    return (upper + upper.T).tocsr()


def intervening_contour(boundary, softness, radius):
    strength = boundary.ravel().astype(float)
    return pixel_affinity(
        boundary.shape, radius, lambda line: np.exp(-strength[line].max(axis=0) / softness)
    )
