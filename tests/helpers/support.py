"""Networks and comparisons for the tests."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from networks import synthetic

import rcmc_jax as rcmc

DAY = 86400.0
ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
STABLE = ["sparse", "greedy", "stable_lazy_fast_greedy", "relaxed_stable_lazy_fast_greedy"]
UNSTABLE = ["fast_greedy", "lazy_fast_greedy"]
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared, the reference data, is absent"
)


def stiff(size, seed=0, temperature=300.0):
    return rcmc.Network.from_energies(*synthetic(size, size * 3 // 2, seed), temperature)


def mild(size, seed=0, density=0.3):
    """A balanced rate matrix whose rates lie within a few decades."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.uniform(0.1, 1, (size, size)) * (rng.random((size, size)) < density), 1)
    return (weights + weights.T) / rng.uniform(0.1, 1, size)


def lattice(side):
    path = sp.diags_array([np.ones(side - 1)] * 2, offsets=[1, -1])
    return sp.kronsum(path, path)


def directed(size, seed=5):
    rng = np.random.default_rng(seed)
    return np.tril(10 ** rng.uniform(-9, 9, (size, size)) * (rng.random((size, size)) < 0.04), -1)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def dense(net):
    return net.rate_matrix().toarray()


def mixture(size, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(size))


def unit(size, index=0):
    return (np.arange(size) == index).astype(float)


def assert_close(actual, expected, rtol=1e-10, atol=0.0):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


def assert_same_contraction(actual, expected, atol=1e-18):
    p = mixture(expected.network.num_states)
    assert actual.steady.tolist() == expected.steady.tolist()
    assert_close(actual.times, expected.times)
    assert_close(actual.trajectory(p), expected.trajectory(p), atol=atol)
