"""What the commands print, as library functions, against closed forms."""

import jax
import numpy as np
import pytest
import reference
from support import assert_close, dense, mixture, stiff

import rcmc_jax as rcmc

# A turns into B at 3 per second, and back at 1. C is on its own.
PAIR = rcmc.Network.from_rates([[0, 1.0, 0], [3.0, 0, 0], [0, 0, 0]], labels=["A", "B", "C"])


def pair_at(times):
    product = 0.75 * -np.expm1(-4 * np.asarray(times))
    return np.stack([1 - product, product, 0 * product], axis=-1)


def test_a_balanced_network_is_described():
    found = rcmc.describe(PAIR)
    assert (found.connected_pairs, found.num_rates, found.one_way_rates) == (1, 2, 0)
    assert_close([found.slowest, found.fastest, found.decades], [1, 3, np.log10(3)])
    assert found.component_sizes.tolist() == [2, 1]
    assert (found.imbalance, found.unbalanced_pair) == (pytest.approx(0, abs=1e-15), None)


@pytest.mark.filterwarnings("ignore:Detailed balance")
def test_a_driven_cycle_and_a_one_way_rate_are_described():
    K = np.array([[0, 1, 2, 0], [2, 0, 1, 0], [1, 2, 0, 0], [1e-300, 0, 0, 0]]) * 1e10
    found = rcmc.describe(rcmc.Network.from_rates(K))
    assert (found.connected_pairs, found.num_rates, found.one_way_rates) == (4, 7, 1)
    assert_close([found.imbalance, found.decades], [2**3 - 1, 300 + np.log10(2)])
    assert set(found.unbalanced_pair) < {0, 1, 2}


def test_a_network_without_rates_is_described():
    found = rcmc.describe(rcmc.Network.from_rates(np.zeros((2, 2))))
    assert (found.num_rates, found.slowest, found.fastest, found.decades) == (0, 0, 0, 0)
    assert found.component_sizes.tolist() == [1, 1]


def test_rcmc_is_compared_with_the_closed_form():
    contraction = rcmc.contract(PAIR, 0.5)
    found = rcmc.compare_with_exact(contraction, [2, 0, 0], [0.1, 0, 7])
    assert_close(found.rcmc, [0.5, 1.5, 0])
    assert_close(found.exact, 2 * pair_at(0.5))
    assert_close(found.course, 2 * pair_at([0.1, 0, 7]))
    assert_close(found.error, 3 * np.exp(-2))
    assert 0 <= found.doubt < 2e-10

    together = rcmc.Groups.of(PAIR, {"A": "AB", "B": "AB"})
    found = rcmc.compare_with_exact(contraction, [2, 0, 0], groups=together)
    assert_close(found.exact, [2, 0])
    assert (found.course.shape, found.error) == ((0, 2), pytest.approx(0, abs=1e-13))


def test_a_checked_sensitivity_warns_only_where_rcmc_is_off():
    with pytest.warns(rcmc.RCMCWarning, match="yield of 0.75, but the exact one is 0.648"):
        rcmc.sensitivity(rcmc.contract(PAIR, 0.5), [1, 0, 0], "B", check=True)
    found = rcmc.sensitivity(rcmc.contract(PAIR, 5.0), [1, 0, 0], "B", check=True)
    assert_close(found.d_states, [3 / 16, -3 / 16, 0])


def test_fluxes_are_those_of_the_schur_complement():
    net, p = stiff(14), mixture(14)
    contraction = rcmc.contract(net, 1e-11, negligible=0)
    superstates = contraction.superstates(0)
    steady = contraction.steady.tolist()
    transient, _, _, schur = reference.blocks(dense(net), steady)
    expected = schur.astype(float) * reference.yields(dense(net), steady, p)[transient]
    np.fill_diagonal(expected, 0)
    assert np.count_nonzero(expected) > 2
    assert_close(superstates.fluxes(superstates.populations(p)).toarray(), expected)


def test_groups_of_one_state_change_nothing():
    groups = rcmc.Groups.one_each(PAIR)
    assert groups.labels == PAIR.labels
    assert_close(groups.total([1, 2, 3]), [1, 2, 3], 0)
    assert_close(groups.spread(PAIR, [1, 2, 3]), [1, 2, 3], 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: rcmc.describe(c), "Network"),
        (lambda c: jax.jit(rcmc.describe)(PAIR), "traced"),
        (lambda c: rcmc.Groups.one_each(c), "Network"),
        (lambda c: rcmc.compare_with_exact(PAIR, [1, 0, 0]), "result of contract"),
        (lambda c: rcmc.sensitivity(PAIR, [1, 0, 0], "B"), "result of contract"),
        (lambda c: rcmc.compare_with_exact(c, [1, 0]), r"shape \(3,\)"),
        (lambda c: rcmc.compare_with_exact(c, [1, -1, 0]), ">= 0"),
        (lambda c: rcmc.compare_with_exact(c, [1, 0, 0], [-1]), "times"),
        (
            lambda c: jax.jit(lambda t: rcmc.exact_sensitivity(PAIR, [1, 0, 0], "B", t))(1.0),
            "time is traced",
        ),
        (lambda c: c.superstates().fluxes([1, 0, 0]), r"shape \(2,\)"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(rcmc.InputError, match=message):
        call(rcmc.contract(PAIR, 0.5))
