"""`rcmc-jax rates`."""

import csv
import os
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._analysis.sensitivity import rate_sensitivity
from .._analysis.summary_plots import plot_arrivals
from .._base.errors import AccuracyError, FormatError, InputError, warn
from .._base.progress import progress
from .._exact.first_passage import FirstPassage, first_passage
from .._exact.transition_rate import TransitionRate, transition_rate
from .._formats.state_lists import end_files, holds_state_ids, read_labels
from .inputs import Subject, open_subject
from .output import is_npz, plot_format, replacing, write_columns
from .sensitivity import print_transition_states
from .terminal import Cells, print_table, print_written, printable


class _End(NamedTuple):
    name: str
    states: np.ndarray


def rates(arguments: Namespace) -> None:
    """Give the rate between two sets of states, where the time goes, and what controls it."""
    npz, picture_format = is_npz(arguments.output), plot_format(arguments.plot)
    subject = open_subject(arguments)
    subject.source.warn()
    net = subject.network
    start, goal = _ends(subject, arguments)
    there = f"from {start.name} to {goal.name}"
    back = f"from {goal.name} to {start.name}"
    routes = {there: (start.states, goal.states), back: (goal.states, start.states)}
    with replacing([arguments.output, arguments.plot], subject.files) as (output, picture):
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
        if output is not None:
            write_columns(
                output, npz, subject.groups.labels, _columns(subject, start, goal, passage)
            )
        if picture is not None:
            with progress("drawing"):
                figure = plot_arrivals(net, {x: routes[x] for x in results}, subject.time_unit)
            figure.savefig(picture, format=picture_format)

    subject.print_title(arguments)
    _print_rates(subject, results)
    print(f"\nWhere the time is spent, {printable(there)}:")
    _print_occupation(subject, passage, results[there], arguments.top)
    if slopes is not None:
        print(f"\nHow ln(rate) {printable(there)} changes as a transition state rises:")
        print_transition_states(subject, slopes, arguments.top)
    print_written(arguments.output, arguments.plot)


def _ends(subject: Subject, arguments: Namespace) -> list[_End]:
    if arguments.sources is not None and arguments.targets is not None:
        return [
            _named(subject, x, arguments.encoding) for x in (arguments.sources, arguments.targets)
        ]
    if arguments.sources is not None or arguments.targets is not None:
        raise InputError("Give both --from and --to, or neither.")
    if (files := end_files(subject.source.files[0])) is None:
        raise InputError(
            "No min.A and min.B, or nodes.A and nodes.B, lie beside the network; give --from "
            "and --to."
        )
    return [_listed(subject, file, arguments.encoding) for file in files]


def _named(subject: Subject, text: str, encoding: str | None) -> _End:
    """Read one name, a file of them, or names between commas."""
    is_name = text in subject.groups or text in subject.network
    if not is_name and os.path.isfile(os.path.expanduser(text)):
        return _listed(subject, Path(text).expanduser(), encoding)
    names = (
        [text]
        if is_name
        else next(csv.reader([text.replace("\n", ",")], skipinitialspace=True), [])
    )
    states = [subject.states_named(name.strip()) for name in names if name.strip()]
    return _End(text, np.concatenate([np.zeros(0, int), *states]))


def _listed(subject: Subject, path: Path, encoding: str | None) -> _End:
    subject.files.append(path)
    net = subject.network
    is_pathsample = subject.source.format == "PATHSAMPLE"
    labels = read_labels(path, {*net.labels, *subject.groups.labels}, encoding, is_pathsample)
    try:
        # The numbers in these files are states', even where communities have the same numbers.
        if holds_state_ids(path):
            return _End(path.name, np.array([net.index(label) for label in labels], int))
        return _End(path.name, np.concatenate([subject.states_named(label) for label in labels]))
    except InputError as error:
        raise FormatError(str(error), path) from None


def _columns(
    subject: Subject, start: _End, goal: _End, passage: FirstPassage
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
    times = subject.groups.total(passage.occupation(result.weights))
    leading = [x for x in np.argsort(-times, kind="stable")[:top] if times[x] > 0]
    rows = [[subject.groups.labels[x], times[x]] for x in leading]
    print_table([subject.noun, f"time ({subject.time_unit})"], rows)
