"""`rcmc-jax superstates`."""

from argparse import Namespace
from typing import BinaryIO

import numpy as np

from .._base.progress import progress
from .._rcmc.superstates import Superstates
from .inputs import Job, open_job
from .output import is_npz, replacing, write_csv
from .terminal import print_table, print_written

_MEMBERS_SHOWN = 4


def superstates(arguments: Namespace) -> None:
    """Show the superstates at the end time, their members, and the rates between them."""
    npz = is_npz(arguments.output)
    job = open_job(arguments)
    with replacing([arguments.output], job.files) as (output,):
        contraction = job.contract(arguments)
        with progress("grouping states"):
            result = contraction.superstates()
        populations = result.populations(job.p)
        if arguments.groups is not None:
            result = job.groups.regroup(job.network, result)
        if output is not None:
            (_write_npz if npz else _write_csv)(output, job, result, populations)

    job.print_summary(contraction, arguments)
    shares = result.shares.tocsr()
    labels = job.groups.labels
    rows = []
    leading = np.argsort(-populations, kind="stable")[: arguments.top]
    for i in leading:
        member = shares[[i]]
        order = np.lexsort((member.indices != result.states[i], -member.data.round(3)))
        order = order[member.data[order] >= 0.01]
        names = [
            f"{labels[member.indices[x]]} ({member.data[x]:.0%})" for x in order[:_MEMBERS_SHOWN]
        ]
        more = [f"{len(order) - _MEMBERS_SHOWN:,} more"] if len(order) > _MEMBERS_SHOWN else []
        rows.append([result.labels[i], populations[i], ", ".join(names + more)])
    print_table(["superstate", "population", "members with a share of 1% or more"], rows)

    rates = result.rates[:, leading].tocoo()
    flux = rates.data * populations[leading][rates.col]
    fastest = [x for x in np.lexsort((-rates.data, -flux)) if rates.data[x] > 0][: arguments.top]
    if fastest:
        print("\nThe largest flows out of them:")
        ends = [
            (result.labels[leading[rates.col[x]]], result.labels[rates.row[x]]) for x in fastest
        ]
        rows = [[*pair, rates.data[x], flux[x]] for pair, x in zip(ends, fastest, strict=True)]
        print_table(["from", "to", "rate", "flux"], rows)
    print_written(arguments.output)


def _write_csv(file: BinaryIO, job: Job, result: Superstates, populations: np.ndarray) -> None:
    heads = result.labels
    labels = job.groups.labels
    shares, rates = result.shares.tocoo(), result.rates.tocoo()
    write_csv(file, [["quantity", "from", "to", "value"]])
    write_csv(
        file, (["population", "", x, y] for x, y in zip(heads, populations.tolist(), strict=True))
    )
    for name, matrix, sources in (("share", shares, labels), ("rate", rates, heads)):
        entries = zip(matrix.col, matrix.row, matrix.data.tolist(), strict=True)
        write_csv(file, ([name, sources[v], heads[u], x] for v, u, x in entries if x > 0))


def _write_npz(file: BinaryIO, job: Job, result: Superstates, populations: np.ndarray) -> None:
    arrays = {
        "labels": np.array(job.groups.labels, str),
        "states": result.states,
        "populations": populations,
    }
    for name, matrix in (("shares", result.shares.tocoo()), ("rates", result.rates.tocoo())):
        arrays |= {
            f"{name}_row": matrix.row,
            f"{name}_col": matrix.col,
            f"{name}_data": matrix.data,
        }
    np.savez(file, **arrays)  # type: ignore[arg-type]
