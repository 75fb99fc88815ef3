"""`rcmc-jax sensitivity`."""

from argparse import Namespace
from typing import BinaryIO

import numpy as np

from .._analysis.sensitivity import Sensitivity, exact_sensitivity
from .._analysis.sensitivity import sensitivity as rcmc_sensitivity
from .._base.errors import AccuracyError, TooLargeError, warn
from .._base.progress import progress
from .._exact.propagate import propagate
from .inputs import Job, Subject, open_job
from .output import is_npz, replacing, write_csv
from .terminal import Cells, print_table, print_written, printable


def sensitivity(arguments: Namespace) -> None:
    """Rank the transition states and states that control the yield of a product."""
    npz = is_npz(arguments.output)
    job = open_job(arguments)
    product = job.states_named(arguments.product)
    with replacing([arguments.output], job.files) as (output,):
        contraction = None if arguments.exact else job.contract(arguments)
        with progress("differentiating"):
            if contraction is None:
                result = exact_sensitivity(job.network, job.p, product, job.t_max)
            else:
                result = rcmc_sensitivity(contraction, job.p, product)
                _compare_with_exact(job, product, result.value)
        result = result.by_groups(job.groups)
        if output is not None:
            (_write_npz if npz else _write_csv)(output, job, result)

    job.print_summary(contraction, arguments)
    kind = "exact yield" if arguments.exact else "yield"
    if contraction and result.value < 1e4 * arguments.negligible * job.p.sum():
        warn("So small a yield may depend on rates that were dropped; use --negligible 0.")
    print(
        f"The {kind} of {printable(arguments.product)} is {result.value:.6g}. "
        "As one energy rises:\n"
    )
    print_transition_states(job, result, arguments.top)
    print()
    print_table([job.noun, f"per {result.unit}"], _states(job, result)[: arguments.top])
    print_written(arguments.output)


def _compare_with_exact(job: Job, product: np.ndarray, approximate: float) -> None:
    try:
        x, error = propagate(job.network, job.p, job.t_max, return_error=True)
    except (AccuracyError, TooLargeError) as problem:
        warn(f"RCMC's yield could not be checked against the exact one. {problem}")
        return
    exact = float(np.asarray(x)[product].sum())
    if abs(approximate - exact) > exact / 10 + float(error) * job.p.sum():
        warn(
            f"RCMC gives the product a yield of {approximate:.3g}, but the exact one is "
            f"{exact:.3g}, so these derivatives may mislead. Use --exact."
        )


def print_transition_states(subject: Subject, result: Sensitivity, top: int) -> None:
    header = ["transition state", "from", "to", f"per {result.unit}"]
    print_table(header, _transition_states(subject, result)[:top])


def _names(subject: Subject, result: Sensitivity) -> list[str]:
    return subject.source.edge_labels or [
        f"pair {number + 1}" for number in range(len(result.edges))
    ]


def _largest_first(derivatives: np.ndarray) -> list[int]:
    return np.argsort(-np.abs(derivatives), kind="stable").tolist()


def _transition_states(subject: Subject, result: Sensitivity) -> list[Cells]:
    names = _names(subject, result)
    labels = subject.groups.labels
    slopes = result.d_transition_states
    return [
        [names[edge], *(labels[end] for end in result.edges[edge]), float(slopes[edge])]
        for edge in _largest_first(slopes)
    ]


def _states(subject: Subject, result: Sensitivity) -> list[Cells]:
    labels = subject.groups.labels
    slopes = result.d_states
    return [[labels[state], float(slopes[state])] for state in _largest_first(slopes)]


def _write_csv(file: BinaryIO, subject: Subject, result: Sensitivity) -> None:
    write_csv(file, [["kind", "label", "from", "to", "derivative"]])
    write_csv(file, (["transition state", *row] for row in _transition_states(subject, result)))
    write_csv(file, (["state", label, "", "", slope] for label, slope in _states(subject, result)))


def _write_npz(file: BinaryIO, subject: Subject, result: Sensitivity) -> None:
    np.savez(
        file,
        labels=subject.groups.labels,
        d_states=result.d_states,
        ts_labels=_names(subject, result),
        edges=result.edges,
        d_transition_states=result.d_transition_states,
    )
