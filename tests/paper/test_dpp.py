"""DPP MAP inference against log-determinants, and the Cholesky factors against LAPACK."""

import numpy as np
import pytest
from scipy.linalg.lapack import dpstrf
from support import assert_close

import rcmc_jax as rcmc

METHODS = ["greedy", "fast_greedy", "lazy_fast_greedy"]


def kernel(size, rank, seed):
    features = np.random.default_rng(seed).normal(size=(size, rank))
    return features @ features.T


def by_determinants(L, k):
    chosen = []
    for _ in range(k):
        rest = [v for v in range(len(L)) if v not in chosen]
        chosen.append(
            max(rest, key=lambda v: np.linalg.slogdet(L[np.ix_([*chosen, v], [*chosen, v])])[1])
        )
    return chosen


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_greedy_map_maximises_each_determinant(method, seed):
    L = kernel(50, 60, seed) * 10.0 ** (60 * seed - 100)
    assert rcmc.greedy_map(L, 40, method).tolist() == by_determinants(L, 40)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_greedy_map_stops_at_the_rank(method, seed):
    L = kernel(50, 3 + 4 * seed, seed)
    with pytest.warns(rcmc.RCMCWarning, match=f"rank {3 + 4 * seed},"):
        assert rcmc.greedy_map(L, 40, method).tolist() == by_determinants(L, 3 + 4 * seed)


@pytest.mark.parametrize("method", METHODS)
def test_ties_go_to_the_lower_index(method):
    assert rcmc.greedy_map(np.eye(5) + 1, 5, method).tolist() == [0, 1, 2, 3, 4]
    assert rcmc.greedy_map(np.eye(5), 0, method).tolist() == []


@pytest.mark.parametrize("method", ["gaussian", "doolittle"])
@pytest.mark.parametrize(
    ("rank", "tolerance"), [(60, 0.0), (60, 30.0), (12, 1e-9), (12, 0.0), (0, 0.0)]
)
def test_pivoted_cholesky_matches_lapack(method, rank, tolerance):
    L = kernel(50, rank, 0)
    packed, order, count, _ = dpstrf(L, tol=tolerance or -1, lower=True)
    factor, pivots = rcmc.pivoted_cholesky(L, tolerance, method)
    assert pivots.tolist() == (order[:count] - 1).tolist()
    assert_close(np.asarray(factor)[order - 1], np.tril(packed)[:, :count], atol=1e-12 * L.max())


@pytest.mark.parametrize(
    ("L", "k", "message"),
    [
        (np.ones((2, 3)), 1, "square"),
        ([[1, np.nan], [0, 1]], 1, r"kernel\[0, 1\] is nan"),
        ([[1, 0.5], [0, 1]], 1, "symmetric"),
        ([[1, 2], [2, 1]], 1, "semi-definite"),
        (1.9 * np.eye(3) - 0.9, 3, "semi-definite"),
        (np.eye(2), 3, "from 0 to the 2"),
        (np.eye(2), 1.5, "integer"),
    ],
)
def test_bad_kernels(L, k, message):
    with pytest.raises(rcmc.InputError, match=message):
        rcmc.greedy_map(L, k)
