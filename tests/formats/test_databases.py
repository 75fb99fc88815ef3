"""PATHSAMPLE, topsearch and DISCOTRESS folders, and rates that underflow."""

import numpy as np
import pytest
from samples import PLAIN, SAMPLES, assert_rates, write
from support import DAY, assert_close, unit

import rcmc_jax as rcmc

PLACEHOLDERS = {"min.data": "2 1.0 1 1 1 1\n0 1.0 1 1 1 1\n", "ts.data": "5 4000.0 1 1 2 1 1 1\n"}


def test_placeholder_frequencies(tmp_path):
    path = write(tmp_path, PLACEHOLDERS)
    with pytest.warns(rcmc.RCMCWarning, match='2 of 2 rates underflow.*energy="electronic"'):
        rcmc.load(path, unit="kcal/mol")
    net = rcmc.load(path, unit="kcal/mol", energy="electronic")
    assert_close(rcmc.solve(net, unit(2), DAY, "last").yields, [0.034, 0.966], 1e-2)
    write(tmp_path, {"ts.data": "5 900.0 1 1 2 1 1 1\n"})
    with pytest.warns(rcmc.RCMCWarning, match="look like placeholders"):
        rcmc.load(path, unit="kcal/mol")
    write(tmp_path, {"ts.data": "5 -4000.0 1 1 2 1 1 1\n"})
    with pytest.raises(rcmc.FormatError, match='overflows.*energy="electronic"'):
        rcmc.load(path, unit="kcal/mol")


@pytest.mark.parametrize(
    "files",
    [
        {"k.csv": "state,energy\nA,0\nB,1\nfrom,to,ts_energy\nA,B,60000\n"},
        {"k.csv": "from,to,rate\nA,B,1e-400\nB,A,1D-310\n"},
        {"k.csv": "from,to,rate (1/y)\nA,B,1e-320\nB,A,1e-305\n"},
        {"k.txt": "0 1e-400\n1e-400 0\n"},
        {"edge_conns.dat": "1 2", "edge_weights.dat": "-900 -900", "stat_prob.dat": "-1\n-1\n"},
    ],
)
def test_underflow_that_cuts_the_network_warns(files, tmp_path):
    causes = "unit.*temperature.*placeholder"
    with pytest.warns(rcmc.RCMCWarning, match=f"2 of 2 rates underflow.*2 parts.*{causes}"):
        assert not np.any(rcmc.load(write(tmp_path, files)).rates)


def test_underflow_that_leaves_it_whole_does_not(tmp_path):
    text = "from,to,rate\nA,B,1\nB,A,1e-400\nB,C,1\nA,C,1e-400\nD,A,0.000e-400\n"
    assert rcmc.load(write(tmp_path, {"k.csv": text})).rates.tolist() == [1, 0, 1, 0, 0]


@pytest.mark.parametrize("prefix", ["", "x."])
def test_a_working_folder(prefix, tmp_path):
    sample = SAMPLES["pathsample"]
    write(tmp_path, {prefix + name[2:]: text for name, text in sample.files.items()})
    clutter = {
        "min.data.info": "1.0 3.0 1 1 1 1\n0.0 0.0 0.0\n",
        "min.data.removed": "0 0 1 1 1 1\n",
        "ts.data.removed": "",
        "ts.data.regrouped.resorted": "4 2 1 1 2 1 1 1\n",
        "ts_conns_GT.dat": "1 2\n",
        "min.A": "1\n1\n",
    }
    write(tmp_path, clutter | SAMPLES["discotress"].files)
    assert_rates(rcmc.load(tmp_path, **sample.options), sample.rates)


@pytest.mark.parametrize("end", ["\n", " 0.25\n"], ids=["plain", "older"])
def test_topsearch(end, tmp_path):
    files = {"min.data0_1": f"0 -3.0{end}1 -2.0{end}", "ts.data0_1": f"0 1 -1.0{end}"}
    path = write(tmp_path, files)
    assert_rates(rcmc.load(path, 1.0, unit="reduced"), np.array([[0, np.e], [1, 0]]) / np.e**2)
    with pytest.raises(rcmc.FormatError, match="topsearch files do not state"):
        rcmc.load(path)
    with pytest.raises(rcmc.FormatError, match="line 2: .*from 0 to 1 once"):
        rcmc.load(write(tmp_path, {"min.data0_1": "0 -3.0\n0 -2.0\n"}), unit="eV")


def discotress(rates, shares, age="edge", swap=False):
    pairs = np.argwhere(np.triu(rates))
    weights = np.log([[rates[b, a], rates[a, b]] for a, b in pairs])[:, :: -1 if swap else 1]
    return {
        f"{age}_conns.dat": "".join(f"{a + 1} {b + 1}\n" for a, b in pairs),
        f"{age}_weights.dat": "".join(f"{a:.15f} {b:.15f}\n" for a, b in weights),
        "stat_prob.dat": "".join(f"{x:.15f}\n" for x in np.log(shares / shares.sum())),
    }


CHAIN, CHAIN_PI = np.array([[0, 1, 0], [2, 0, 5], [0, 3, 0.0]]), np.array([1, 2, 1.2])


@pytest.mark.parametrize("method", rcmc.METHODS)
def test_the_jump_chain_is_not_taken_for_pi(method, tmp_path):
    net = rcmc.load(write(tmp_path, discotress(CHAIN, CHAIN_PI * CHAIN.sum(axis=0))))
    assert_rates(net, CHAIN)
    assert_close(rcmc.solve(net, unit(3), 1e3, "last", method).yields, CHAIN_PI / CHAIN_PI.sum())


@pytest.mark.parametrize(("age", "swap"), [("edge", False), ("ts", False), ("ts", True)])
@pytest.mark.parametrize("spread", [3.0, 1.01])
def test_the_jump_chain_of_an_unbalanced_network(age, swap, spread, tmp_path):
    jumps = np.random.default_rng(0).uniform(0.1, 1, (5, 5)) * (1 - np.eye(5))
    jumps /= jumps.sum(axis=0)
    rates, visits = jumps * np.linspace(1, spread, 5), np.linalg.matrix_power(jumps, 200)[:, 0]
    net = rcmc.load(write(tmp_path, discotress(rates, visits, age, swap)))
    assert_rates(net, rates)
    assert net.log_stationary is None


def test_a_stat_prob_that_fits_nothing(tmp_path):
    path = write(tmp_path, SAMPLES["discotress"].files | {"stat_prob.dat": "0\n1\n0\n0\n"})
    with pytest.warns(rcmc.RCMCWarning, match="neither order.*orientation"):
        net = rcmc.load(path)
    assert_rates(net, PLAIN)
    assert net.log_stationary is None
    assert rcmc.load(path, orientation="row").log_stationary is None
    assert_rates(rcmc.load(path, orientation="column"), PLAIN.T)
