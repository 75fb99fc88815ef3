"""`rcmc-jax run`."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._analysis.comparison import Comparison, compare_with_exact
from .._analysis.leaders import highest_first, leaders, states_to_draw
from .._analysis.yield_plot import Course, plot_yields
from .._base.errors import InputError, TooLargeError, warn
from .._base.progress import progress
from .._exact.propagate import TOLERANCE
from .._rcmc.contraction import Contraction
from . import options
from .destinations import Destinations
from .inputs import Job, open_job
from .output import Output
from .terminal import print_table
from .trajectory import Trajectory
from .values import parse_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 100
_CURVES = 8


class _Exact(NamedTuple):
    comparison: Comparison
    written: Course
    drawn: Course


def add_options(parser: ArgumentParser) -> None:
    options.add_file(parser)
    options.add_start(parser)
    options.add_output(parser)
    options.add_plot(parser)
    options.add_method(parser)
    add = parser.add_argument
    add("--last", action="store_true", help="write only the last yields")
    add("--threshold", type=float, metavar="X", help="write only states whose yield ever reaches X")
    add = parser.add_argument_group("the exact solution").add_argument
    add("--exact", action="store_true", help="write exp(tK) p, and report RCMC's error")
    add("--times", metavar="LIST", help="such as 1ms,1s,1h (default: a log grid)")
    add("--grid", type=options.count, metavar="N", help="points of the log grid (default 100)")
    add("--tolerance", type=float, metavar="X", help="on the 1-norm error (default 1e-10)")


def main(arguments: Namespace) -> None:
    """Print the leading yields, and write or plot the trajectory."""
    destinations = Destinations(arguments.output, arguments.plot)
    _check_options(arguments)
    job = open_job(arguments)
    with destinations.opened(job.files) as (output, picture):
        contraction = _contract(job, arguments)
        exact = _solve_exactly(job, contraction, arguments) if arguments.exact else None
        last = exact.comparison.rcmc if exact else _last_yields(job, contraction)
        trajectory = Trajectory(job, contraction)
        if output and exact:
            _write_course(output, job, exact.written, arguments.threshold)
        elif output and arguments.last:
            last_row = Course(trajectory.times[-1:], last[None])
            _write_course(output, job, last_row, arguments.threshold)
        elif output:
            _write_trajectory(output, trajectory, arguments.threshold)
        if picture:
            picture.save(_figure(trajectory, last, exact))

    job.print_summary(contraction, arguments)
    if exact:
        _print_comparison(job, exact, arguments)
    else:
        _print_yields(job, {"yield": last}, arguments.top)
    destinations.print_written()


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


def _last_yields(job: Job, contraction: Contraction) -> np.ndarray:
    return job.groups.total(np.asarray(contraction.yields(job.p)))


def _check_options(arguments: Namespace) -> None:
    for name in ("times", "grid", "tolerance"):
        if getattr(arguments, name) is not None and not arguments.exact:
            raise InputError(f"--{name} belongs to the exact solution; add --exact.")
    if arguments.times and (arguments.last or arguments.grid):
        raise InputError("--times lists the times itself; leave out --last and --grid.")
    if arguments.threshold is not None and not (arguments.threshold >= 0 and arguments.output):
        raise InputError("--threshold must be >= 0, and selects the columns of an --output.")


def _solve_exactly(job: Job, contraction: Contraction, arguments: Namespace) -> _Exact:
    grid = contraction.time_grid(arguments.grid or _GRID)
    written = _times_to_write(job, grid, arguments)
    drawn = grid if arguments.plot else np.zeros(0)
    tolerance = TOLERANCE if arguments.tolerance is None else arguments.tolerance
    with progress("solving exactly"):
        times = np.append(written, drawn)
        comparison = compare_with_exact(contraction, job.p, times, tolerance, groups=job.groups)
    at_written, at_drawn = np.split(comparison.course, [len(written)])
    return _Exact(comparison, Course(written, at_written), Course(drawn, at_drawn))


def _times_to_write(job: Job, grid: np.ndarray, arguments: Namespace) -> np.ndarray:
    if arguments.times:
        return parse_times(arguments.times, job.time_unit)
    if not arguments.output:
        return np.zeros(0)
    return np.array([job.t_max]) if arguments.last else np.append(0.0, grid)


def _write_course(output: Output, job: Job, course: Course, threshold: float | None) -> None:
    labels, yields = job.groups.labels, course.yields
    if threshold is not None:
        kept = _reaching(threshold, yields.max(axis=0))
        labels = tuple(labels[column] for column in kept)
        yields = yields[:, kept]
    output.write_yields(course.times, labels, [yields])


def _write_trajectory(output: Output, trajectory: Trajectory, threshold: float | None) -> None:
    labels = trajectory.job.groups.labels
    kept = None
    if threshold is not None:
        kept = _reaching(threshold, trajectory.peak)
        labels = tuple(labels[column] for column in kept)
    output.write_yields(trajectory.times, labels, trajectory.blocks("writing", kept))


def _reaching(threshold: float, peak: np.ndarray) -> np.ndarray:
    if not peak.max() >= threshold:
        raise InputError(
            f"No yield reaches --threshold {threshold:g}; the highest is {peak.max():g}."
        )
    return (peak >= threshold).nonzero()[0]


def _figure(trajectory: Trajectory, last: np.ndarray, exact: _Exact | None) -> "Figure":
    job = trajectory.job
    times = steps = None
    if exact and trajectory.contraction.option == "last":
        states = states_to_draw(exact.drawn.yields.max(axis=0), exact.comparison.exact, _CURVES)
    else:
        states = states_to_draw(trajectory.peak, last, _CURVES)
        times = trajectory.times
        steps = np.concatenate(list(trajectory.blocks("drawing", states)))
    return plot_yields(
        times,
        steps,
        [job.groups.labels[state] for state in states],
        t_max=job.t_max,
        exact=(exact.drawn.times, exact.drawn.yields[:, states]) if exact else None,
        time_unit=job.time_unit,
    )


def _print_yields(job: Job, columns: dict[str, np.ndarray], top: int) -> None:
    """Print the leading rows, and one for all the others."""
    table = np.column_stack(list(columns.values()))
    shown = leaders(table.max(axis=1), top)
    rows = [[job.groups.labels[state], *table[state]] for state in shown]
    if len(others := np.delete(table, shown, axis=0)):
        rows.append([f"({len(others):,} more)", *others.sum(axis=0)])
    print_table([job.noun, *columns], rows)


def _print_comparison(job: Job, exact: _Exact, arguments: Namespace) -> None:
    comparison = exact.comparison
    _print_yields(job, {"RCMC": comparison.rcmc, "exact": comparison.exact}, arguments.top)
    print(f"\nRCMC's 1-norm error at {job.t_max:g} {job.time_unit}: {comparison.error:.3g}")
    if arguments.times:
        times, yields = exact.written
        shown = highest_first(yields.max(axis=0))[: arguments.top]
        print("\nExact yields:")
        header = [job.noun, *(f"{time:g} {job.time_unit}" for time in times)]
        print_table(header, [[job.groups.labels[state], *yields[:, state]] for state in shown])
