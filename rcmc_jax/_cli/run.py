"""`rcmc-jax run`."""

from argparse import Namespace
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from .._analysis.figure import leading_states
from .._analysis.yield_plot import plot_yields
from .._base.errors import InputError, TooLargeError, warn
from .._base.progress import progress
from .._exact.propagate import TOLERANCE, propagate
from .._rcmc.contraction import Contraction
from .inputs import Job, open_job
from .output import is_npz, plot_format, replacing, write_yields
from .terminal import print_table, print_written
from .values import parse_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 100
_CURVES = 8


class _Exact(NamedTuple):
    # What is written, what is drawn, and x(t_max).
    written: tuple[np.ndarray, np.ndarray]
    drawn: tuple[np.ndarray, np.ndarray]
    last: np.ndarray


def run(arguments: Namespace) -> None:
    """Print the leading yields, and write or plot the trajectory."""
    npz, picture_format = is_npz(arguments.output), plot_format(arguments.plot)
    _check_options(arguments)
    job = open_job(arguments)
    with replacing([arguments.output, arguments.plot], job.files) as (output, picture):
        contraction = _contract(job, arguments)
        last = job.groups.total(contraction.yields(job.p))
        exact = _solve_exactly(job, contraction, arguments) if arguments.exact else None
        trajectory = _Trajectory(job, contraction)
        if output is not None:
            single = np.asarray(contraction.times)[-1:], last[None]
            known = exact.written if exact else single if arguments.last else None
            _write(output, npz, trajectory, known, arguments.threshold)
        if picture is not None:
            _figure(trajectory, last, exact).savefig(picture, format=picture_format)

    job.print_summary(contraction, arguments)
    _print_yields(job, last, exact, arguments.top)
    if exact and arguments.times:
        _print_times(job, *exact.written, arguments.top)
    print_written(arguments.output, arguments.plot)


def _contract(job: Job, arguments: Namespace) -> Contraction:
    """Contract in Greedy's order only where the trajectory is written or drawn."""
    writes_steps = arguments.output and not (arguments.last or arguments.exact)
    if not (writes_steps or arguments.plot):
        return job.contract(arguments)
    try:
        return job.contract(arguments, "full")
    except TooLargeError:
        if not arguments.exact:
            raise
    contraction = job.contract(arguments)
    warn("RCMC's trajectory would not fit in memory, so the plot leaves its steps out.")
    return contraction


def _check_options(arguments: Namespace) -> None:
    for name in ("times", "grid", "tolerance"):
        if getattr(arguments, name) is not None and not arguments.exact:
            raise InputError(f"--{name} belongs to the exact solution; add --exact.")
    if arguments.times and (arguments.last or arguments.grid):
        raise InputError("--times lists the times itself; leave out --last and --grid.")
    if arguments.threshold is not None and not (arguments.threshold >= 0 and arguments.output):
        raise InputError("--threshold must be >= 0, and selects the columns of an --output.")


class _Trajectory:
    """Passes over RCMC's trajectory, none of which holds all of it."""

    def __init__(self, job: Job, contraction: Contraction) -> None:
        self.job = job
        self.contraction = contraction
        self.times = np.asarray(contraction.times)

    def blocks(self, activity: str, states: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Yield blocks of rows, on all the groups or on some."""
        job = self.job
        with progress(activity):
            if job.groups.labels is job.network.labels:
                yield from self.contraction.trajectory_blocks(job.p, states)
                return
            for block in self.contraction.trajectory_blocks(job.p):
                yield job.groups.total(block)[:, slice(None) if states is None else states]

    @cached_property
    def peak(self) -> np.ndarray:
        with progress("finding the leading states"):
            return self.contraction.peak_yields(self.job.p, self.job.groups.total)


def _solve_exactly(job: Job, contraction: Contraction, arguments: Namespace) -> _Exact:
    grid = contraction.time_grid(arguments.grid or _GRID)
    if arguments.times:
        written = parse_times(arguments.times, job.time_unit)
    else:
        written = np.array([job.t_max]) if arguments.last else np.append(0.0, grid)
    if not (arguments.output or arguments.times):
        written = written[:0]
    drawn = grid if arguments.plot else grid[:0]
    tolerance = TOLERANCE if arguments.tolerance is None else arguments.tolerance
    with progress("solving exactly"):
        times = np.concatenate([written, drawn, [job.t_max]])
        x = job.groups.total(propagate(job.network, job.p, times, tolerance))
    return _Exact((written, x[: len(written)]), (drawn, x[len(written) : -1]), x[-1])


def _write(
    file: BinaryIO,
    npz: bool,
    trajectory: _Trajectory,
    known: tuple[np.ndarray, np.ndarray] | None,
    threshold: float | None,
) -> None:
    labels = trajectory.job.groups.labels
    kept = None
    if threshold is not None:
        peak = known[1].max(axis=0) if known else trajectory.peak
        kept = (peak >= threshold).nonzero()[0]
        if len(kept) == 0:
            raise InputError(
                f"No yield reaches --threshold {threshold:g}; the highest is {peak.max():g}."
            )
        labels = tuple(labels[state] for state in kept)
    if known:
        write_yields(file, npz, known[0], labels, [known[1] if kept is None else known[1][:, kept]])
    else:
        write_yields(file, npz, trajectory.times, labels, trajectory.blocks("writing", kept))


def _figure(trajectory: _Trajectory, last: np.ndarray, exact: _Exact | None) -> "Figure":
    job = trajectory.job
    times = None
    steps = None
    if exact and trajectory.contraction.option == "last":
        states = leading_states(exact.drawn[1].max(axis=0), exact.last, _CURVES)
    else:
        states = leading_states(trajectory.peak, last, _CURVES)
        times = trajectory.times
        steps = np.concatenate(list(trajectory.blocks("drawing", states)))
    return plot_yields(
        times,
        steps,
        [job.groups.labels[state] for state in states],
        t_max=job.t_max,
        exact=(exact.drawn[0], exact.drawn[1][:, states]) if exact else None,
        time_unit=job.time_unit,
    )


def _print_yields(job: Job, last: np.ndarray, exact: _Exact | None, top: int) -> None:
    columns = np.array([last, exact.last] if exact else [last])
    order = np.argsort(-columns.max(axis=0), kind="stable")
    shown = order[:top][columns.max(axis=0)[order[:top]] > 0]
    rows = [[job.groups.labels[state], *columns[:, state]] for state in shown]
    if len(shown) < len(order):
        rows.append(
            [f"({len(order) - len(shown):,} more)", *columns[:, order[len(shown) :]].sum(axis=1)]
        )
    print_table([job.noun, "RCMC", "exact"] if exact else [job.noun, "yield"], rows)
    if exact:
        error = np.abs(last - exact.last).sum()
        print(f"\nRCMC's 1-norm error at {job.t_max:g} {job.time_unit}: {error:.3g}")


def _print_times(job: Job, times: np.ndarray, x: np.ndarray, top: int) -> None:
    states = np.argsort(-x.max(axis=0), kind="stable")[:top]
    print("\nExact yields:")
    header = [job.noun, *(f"{time:g} {job.time_unit}" for time in times)]
    print_table(header, [[job.groups.labels[state], *x[:, state]] for state in states])
