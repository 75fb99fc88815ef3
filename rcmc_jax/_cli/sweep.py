"""`rcmc-jax sweep`."""

from argparse import Namespace

import numpy as np

from .._analysis.summary_plots import plot_sweep
from .._analysis.sweep import sweep as sweep_temperatures
from .._base.errors import InputError
from .inputs import open_job
from .output import is_npz, plot_format, replacing, write_yields
from .terminal import print_table, print_written
from .values import parse_temperatures


def sweep(arguments: Namespace) -> None:
    """Print, write or plot the yields at the end time against the temperature."""
    if arguments.temperature is not None:
        raise InputError("A sweep takes its temperatures from --temperatures alone.")
    npz, picture_format = is_npz(arguments.output), plot_format(arguments.plot)
    temperatures = parse_temperatures(arguments.temperatures)
    job = open_job(arguments, temperatures)
    labels = job.groups.labels
    unit = "kT" if job.is_reduced else "K"
    with replacing([arguments.output, arguments.plot], job.files) as (output, picture):
        yields = sweep_temperatures(
            job.source,
            job.start_in,
            temperatures,
            job.t_max,
            exact=arguments.exact,
            groups=job.groups,
            method=arguments.method,
            negligible=arguments.negligible,
            epsilon=arguments.epsilon,
        )
        if output is not None:
            write_yields(output, npz, temperatures, labels, [yields], axis="temperature")
        if picture is not None:
            plot_sweep(temperatures, yields, labels, unit=unit).savefig(
                picture, format=picture_format
            )

    job.print_summary(None, arguments)
    peak = yields.max(axis=0)
    shown = [x for x in np.argsort(-peak, kind="stable")[: arguments.top] if peak[x] > 0]
    print("Exact yields:" if arguments.exact else "RCMC's yields:")
    rows = [[f"{x:g}", *row[shown]] for x, row in zip(temperatures, yields, strict=True)]
    print_table([f"temperature ({unit})", *(labels[x] for x in shown)], rows)
    print_written(arguments.output, arguments.plot)
