"""`rcmc-jax rates`."""

from argparse import ArgumentParser, Namespace

import numpy as np

from .._analysis.leaders import leaders
from .._analysis.sensitivity import rate_sensitivity
from .._analysis.summary_plots import plot_arrivals
from .._base.errors import AccuracyError, InputError, warn
from .._base.progress import progress
from .._exact.first_passage import FirstPassage, first_passage
from .._exact.transition_rate import TransitionRate, transition_rate
from . import options
from .destinations import Destinations
from .ends import End, read_ends
from .inputs import Subject, open_subject
from .sensitivity import print_transition_states
from .terminal import Cells, print_table, printable


def add_options(parser: ArgumentParser) -> None:
    options.add_file(parser)
    options.add_output(parser)
    options.add_plot(parser)
    add = parser.add_argument
    add("--from", dest="sources", metavar="A", help="labels, or a file (default: min.B or nodes.B)")
    add("--to", dest="targets", metavar="B", help="labels, or a file (default: min.A or nodes.A)")


def main(arguments: Namespace) -> None:
    """Give the rate between two sets of states, where the time goes, and what controls it."""
    destinations = Destinations(arguments.output, arguments.plot)
    subject = open_subject(arguments)
    subject.source.warn()
    net = subject.network
    start, goal = read_ends(subject, arguments)
    there = f"from {start.name} to {goal.name}"
    back = f"from {goal.name} to {start.name}"
    routes = {there: (start.states, goal.states), back: (goal.states, start.states)}
    with destinations.opened(subject.files) as (output, picture):
        with progress("solving"):
            results = {there: transition_rate(net, *routes[there])}
            try:
                results[back] = transition_rate(net, *routes[back])
            except (InputError, AccuracyError) as error:
                warn(f"There is no rate {back}. {error}")
            passage = first_passage(net, [goal.states])
        slopes = None
        if results[there].rate > 0:
            with progress("differentiating"):
                slopes = rate_sensitivity(net, *routes[there]).by_groups(subject.groups)
        if output:
            output.write_columns(subject.groups.labels, _columns(subject, start, goal, passage))
        if picture:
            with progress("drawing"):
                solved = {name: routes[name] for name in results}
                picture.save(plot_arrivals(net, solved, subject.time_unit))

    subject.print_title(arguments)
    _print_rates(subject, results)
    print(f"\nWhere the time is spent, {printable(there)}:")
    _print_occupation(subject, passage, results[there], arguments.top)
    if slopes is not None:
        print(f"\nHow ln(rate) {printable(there)} changes as a transition state rises:")
        print_transition_states(subject, slopes, arguments.top)
    destinations.print_written()


def _columns(
    subject: Subject, start: End, goal: End, passage: FirstPassage
) -> dict[str, np.ndarray]:
    net = subject.network
    committor = first_passage(net, [start.states, goal.states]).committors[1]
    means = subject.groups.mean(net, np.stack([committor, passage.mean_times]))
    return {"committor": means[0], "mean_time": means[1]}


def _print_rates(subject: Subject, results: dict[str, TransitionRate]) -> None:
    unit = subject.time_unit
    per = "1/s" if unit == "s" else "per time unit"
    header = ["direction", f"rate ({per})", f"mean time ({unit})", f"steady-state rate ({per})"]
    rows: list[Cells] = [
        [name, float(x.rate), float(x.mean_time), float(x.steady_state_rate)]
        for name, x in results.items()
    ]
    print()
    print_table(header, rows)
    if any(np.isinf(x.mean_time) for x in results.values()):
        print("A mean time of inf says that the end may never be reached.")


def _print_occupation(
    subject: Subject, passage: FirstPassage, result: TransitionRate, top: int
) -> None:
    times = subject.groups.total(np.asarray(passage.occupation(result.weights)))
    rows = [[subject.groups.labels[x], times[x]] for x in leaders(times, top)]
    print_table([subject.noun, f"time ({subject.time_unit})"], rows)
