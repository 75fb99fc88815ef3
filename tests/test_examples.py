"""The scripts in examples/."""

import runpy

import numpy as np
from support import ROOT, assert_close, unit


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_the_batch_example():
    result = example("batch.py")
    assert_close(result["yields"][7], result["contraction"].yields(unit(300, 7)), 1e-13)


def test_the_sweep_example():
    result = example("temperature_sweep.py")
    leaders = [
        result["net"].labels[state] for state in np.argmax(result["yields"], axis=1).tolist()
    ]
    assert (leaders[0], leaders[1], leaders[-1]) == (
        "reactant",
        "kinetic product",
        "stable product",
    )


def test_the_fit_example():
    result = example("fit_barrier.py")
    assert_close(result["barrier"], 58 + 8.31446261815324e-3 * 250 * np.log(7 / 3), 1e-4)
    assert not result["fitted"].staleness().stale


def test_the_time_course_example():
    result = example("fit_time_course.py")
    assert (np.abs(result["fit"].x - [66, 58, 74]) < 3 * result["errors"]).all()
    assert result["errors"].max() < 1.0
