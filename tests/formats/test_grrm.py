"""GRRM's files as real searches write them: biased energies, and its own rate matrix."""

import re

import numpy as np
import pytest
from samples import MOLAR, PLAIN, SAMPLES, assert_rates, write
from scipy import constants
from support import DAY, assert_close, dense, unit

import rcmc_jax as rcmc

LISTS = SAMPLES["lists"].files


def with_bias(text, rng):
    def biased(match):
        return f"Energy = {float(match[1]) + rng.uniform(0.1, 0.2):.12f} ({match[1]} :   0.000)"

    return re.sub(r"Energy += (\S+) .*", biased, text)


@pytest.mark.parametrize("kind", ["electronic", "zero-point", "free"])
def test_the_artificial_force_is_left_out(kind, tmp_path, command):
    expected, rng = rcmc.load(write(tmp_path, LISTS), energy=kind), np.random.default_rng(0)
    path = write(tmp_path, {name: with_bias(text, rng) for name, text in LISTS.items()})
    assert_close(rcmc.load(path, energy=kind).rates, expected.rates, 0)
    assert re.search("bare energies.* 6 of 6", command("info", path).out)


@pytest.mark.parametrize("bracket", ["", "( 0.000000 : 0.000000)", "(hartree)"])
def test_with_no_bare_energy_the_first_counts(bracket, tmp_path):
    files = {name: re.sub(r"\(-1.*\)", bracket, text) for name, text in LISTS.items()}
    assert_rates(rcmc.load(write(tmp_path, files)), SAMPLES["lists"].rates)


@pytest.mark.parametrize("bracket", ["(-1.4", "(-1.4 : 0.0", "( : 0.0)", "(****** : 0.0)"])
def test_a_broken_bracket_does_not_give_the_biased_energy(bracket, tmp_path):
    files = {name: text.replace("(-1.4 : 0.0)", bracket) for name, text in LISTS.items()}
    with pytest.raises(rcmc.FormatError, match="EQ_list.log, line 33"):
        rcmc.load(write(tmp_path, files))


def test_yields_of_a_biased_search(tmp_path):
    def listing(kind, entries):
        return "".join(
            f"# Geometry of {kind} {i}, SYMMETRY = C1\n"
            f"Energy = {-199.8 - 0.01 * i} ({-200 + energy / 2625.4996394799} : 0.0)\n{ends}\n"
            for i, (energy, ends) in enumerate(entries)
        )

    files = {
        "x_EQ_list.log": listing("EQ", [(0, ""), (-50, ""), (-50, "")]),
        "x_PT_list.log": listing("TS", [(80, "CONNECTION : 0 - 1"), (90, "CONNECTION : 0 - 2")]),
    }
    yields = rcmc.solve(rcmc.load(write(tmp_path, files)), unit(3), DAY, "last").yields
    assert_close(yields[1] / yields[2], np.exp(1e4 / constants.R / 300), 1e-8)
    assert round(float(yields[1]), 3) == 0.982


def eyring(barrier, kelvin):
    return constants.k * kelvin / constants.h * np.exp(-barrier * 1e3 / constants.R / kelvin)


def minpath(kelvin, fall=12.0):
    """Two parallel TSs, an isolated state, and a wrapped matrix made from the lower TS."""
    return (
        f"List of EQs (3):\n EQ 0 (0.0)\n EQ 1 ({-fall})\n EQ 2 (5.0)\n\nList of TSs (1):\n"
        " TS 0: 0 - 1 (63.0)\n\nList of PTs (1):\n PT 0: 1 - 0 (60.0)\n\n"
        "Connectivity matrix (3 by 3):\n EQ - 0: 0 1 0\n EQ - 1: 1 0 0\n EQ - 2: 0 0 0\n\n"
        f"Rate constant matrix (3 by 3):\n EQ - 0: 0.00000e+00 {eyring(60, kelvin):.5e}\n 0.0\n"
        f" EQ - 1: {eyring(60 + fall, kelvin):.5e} 0.00000e+00\n 0.0\n EQ - 2: 0.0 0.0\n 0.0\n"
    )


@pytest.mark.parametrize("fall", [12.0, -0.5, 1e-7, 0.0, 400.0])
@pytest.mark.parametrize(("kelvin", "named"), [(400, "400"), (298.15, r"298\.[12]"), (200, "200")])
def test_the_own_matrix_tells_the_temperature(kelvin, named, fall, tmp_path):
    path = write(tmp_path, {"x_MinPATH.rrm": minpath(kelvin, fall)})
    with pytest.warns(rcmc.RCMCWarning, match=f"made at {named} K, but .* 300 K"):
        rcmc.load(path)
    assert rcmc.load(path, kelvin).num_states == 3


def test_a_broken_own_matrix_is_no_obstacle(tmp_path):
    text = minpath(300)
    for stop in range(text.index("Rate constant"), len(text)):
        net = rcmc.load(write(tmp_path, {"x": text[:stop]}))
        assert_close(dense(net)[1, 0], eyring(60, 300) + eyring(63, 300))


def test_parallel_transition_states(tmp_path, command):
    path = write(tmp_path, {"x": minpath(400)})
    assert_close(dense(rcmc.load(path, 400))[1, 0], 171296.79, 1e-7)
    assert_close(dense(rcmc.load(path, 400, parallel="lowest"))[1, 0], 121855.24, 1e-7)
    options = "--temperature=400", "--parallel=lowest", "--product=1"
    printed = command("sensitivity", path, *options).out
    assert "PT0" in printed
    assert "TS0" not in printed
    with pytest.raises(rcmc.InputError, match="add, lowest"):
        rcmc.load(path, 400, parallel="first")


def test_the_lowest_of_parallel_edges_is_the_fastest(tmp_path):
    table = write(tmp_path, {"k.csv": "from,to,rate\nA,B,1\nB,A,5\nA,B,3\nB,A,2\n"})
    assert_rates(rcmc.load(table, parallel="lowest"), np.array([[0, 5.0], [3.0, 0]]))
    # The higher of these two has the looser modes, and wins.
    files = {"min.data": "0 0 1 1 1 1\n" * 2, "ts.data": "1 0 1 1 2 1 1 1\n2 -4 1 2 1 1 1 1\n"}
    net = rcmc.load(write(tmp_path, files), 1.0, unit="reduced", parallel="lowest")
    assert_close(net.rates, np.full(2, 1 / (2 * np.pi)))


def test_the_wrapped_block_alone_and_beside_its_source(tmp_path):
    log = SAMPLES["wrapped"].files["sim.log"]
    for start in ("Rate constant", " SS - 0"):
        assert_rates(rcmc.load(write(tmp_path, {"sim.log": log[log.index(start) :]})), PLAIN)
    with pytest.raises(rcmc.FormatError, match="leave the orientation out"):
        rcmc.load(tmp_path, orientation="column")
    with pytest.raises(rcmc.FormatError, match="2 rate constant matrices"):
        rcmc.load(write(tmp_path, {"sim.log": log + log}))
    write(tmp_path, SAMPLES["minpath"].files)
    assert_rates(rcmc.load(tmp_path), MOLAR)
