"""The figures of docs/accuracy.md: RCMC against the exact solution, and `propagate` against SciPy.

python benchmarks/accuracy.py DATA [--cap SECONDS]

DATA holds the networks and their independent reference results, in networks/ and real/.
"""

import argparse
import multiprocessing
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.integrate
import scipy.linalg
from measure import machine, markdown_row, markdown_table, timed
from networks import DAY

import rcmc_jax as rcmc

REAL = {
    "grrm-pd138": {"orientation": "row"},
    "pathsample-9state": {"temperature": 0.5, "unit": "reduced"},
    "pathsample-lj13": {"temperature": 0.1, "unit": "reduced"},
}
SOLVERS = ("expm", "BDF", "Radau")


class Case(NamedTuple):
    name: str
    net: rcmc.Network
    t: float
    reference: np.ndarray | None


def cases(data: Path) -> Iterator[Case]:
    for name, options in REAL.items():
        expected, net = (
            np.load(data / "real" / name / "expected.npz"),
            rcmc.load(data / "real" / name, **options),
        )
        yield Case(name, net, float(expected["t_max"]), expected["exact_from_uniform"])
    for size in (1765, 6199, 12215):
        stem = data / "networks" / f"synthetic{size}"
        expected, net = np.load(f"{stem}_expected.npz"), rcmc.load(f"{stem}_MinPATH.rrm")
        if "exact_times" not in expected:
            yield Case(stem.name, net, DAY, None)
            continue
        for t, reference in zip(
            expected["exact_times"], expected["exact_from_uniform"], strict=True
        ):
            yield Case(stem.name, net, float(t), reference)


def by_scipy(solver: str, K: Any, p: np.ndarray, t: float, pipe: Any) -> None:
    warnings.simplefilter("ignore")
    pipe.send("started")
    start, x = time.perf_counter(), None
    try:
        if solver == "expm":
            x = scipy.linalg.expm(t * K.toarray()) @ p
        else:
            result = scipy.integrate.solve_ivp(
                lambda _, x: K @ x, (0, t), p, solver, [t], jac=K, rtol=1e-8, atol=1e-14
            )
            x = result.y[:, -1] if result.success else None
    except RuntimeError:
        pass  # A singular factor.
    pipe.send((time.perf_counter() - start, x))


def capped(solver: str, case: Case, p: np.ndarray, reference: np.ndarray, cap: float) -> str:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(
        target=by_scipy, args=(solver, case.net.rate_matrix(), p, case.t, theirs)
    )
    process.start()
    try:
        ours.recv()
        if not ours.poll(cap):
            return f"over {cap:g} s"
        elapsed, x = ours.recv()
    finally:
        process.kill()
        process.join()
    error = "fails" if x is None else f"{np.abs(x - reference).sum():.1g}"
    return f"{error} ({elapsed:.2g} s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cap", type=float, default=15.0, help="seconds for each SciPy run")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rcmc.RCMCWarning)
    print(machine(), markdown_table(["network", "t", "RCMC", "`propagate`", *SOLVERS]), sep="\n\n")
    for case in cases(options.data):
        p = np.full(case.net.num_states, 1 / case.net.num_states)
        exact = timed(lambda case=case, p=p: rcmc.propagate(case.net, p, case.t), 3)
        reference = np.asarray(exact.result) if case.reference is None else case.reference
        rough = rcmc.solve(case.net, p, case.t, "last").yields
        error = (
            "no reference"
            if case.reference is None
            else f"{np.abs(exact.result - reference).sum():.1g}"
        )
        cells = [
            case.name,
            f"{case.t:g}",
            f"{np.abs(rough - reference).sum():.2g}",
            f"{error} ({exact.warm:.2g} s)",
        ]
        print(
            markdown_row(cells + [capped(x, case, p, reference, options.cap) for x in SOLVERS]),
            flush=True,
        )


if __name__ == "__main__":
    main()
