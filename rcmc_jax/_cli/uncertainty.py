"""`rcmc-jax uncertainty`."""

from argparse import Namespace

from .._analysis.summary_plots import plot_uncertainty
from .._analysis.uncertainty import uncertainty as sample_yields
from .inputs import open_job
from .output import is_npz, plot_format, replacing, write_columns
from .terminal import print_table, print_written


def uncertainty(arguments: Namespace) -> None:
    """Put error bars on the yields, from random errors in every energy."""
    npz, picture_format = is_npz(arguments.output), plot_format(arguments.plot)
    job = open_job(arguments)
    labels = job.groups.labels
    with replacing([arguments.output, arguments.plot], job.files) as (output, picture):
        ensemble = sample_yields(
            job.network,
            job.start_in,
            job.t_max,
            arguments.energy_error,
            arguments.samples,
            arguments.seed,
            groups=job.groups,
            clamp_barriers=arguments.clamp_barriers,
            batch_size=arguments.batch_size,
        )
        columns = {"nominal": ensemble.nominal, "mean": ensemble.mean()}
        columns |= zip(("q05", "q50", "q95"), ensemble.quantiles(), strict=True)
        if output is not None:
            write_columns(
                output, npz, labels, columns | ({"samples": ensemble.samples} if npz else {})
            )
        if picture is not None:
            plot_uncertainty(ensemble, labels).savefig(picture, format=picture_format)

    job.print_summary(None, arguments)
    first = ensemble.share_first()
    rows = [
        [labels[x], *(column[x] for column in columns.values()), f"{first[x]:.1%}"]
        for x in ensemble.leaders(arguments.top)
    ]
    print_table([job.noun, "nominal", "mean", "5%", "median", "95%", "comes first"], rows)
    unit = "in the file's unit" if job.is_reduced else "kJ/mol"
    negative = "is raised to zero" if arguments.clamp_barriers else "is kept (see --clamp-barriers)"
    print(
        f"\n{arguments.samples:,} samples, each with independent errors of "
        f"{arguments.energy_error:g} {unit} in every energy.\n"
        f"A barrier that turns negative {negative}.\n"
        "Real errors are correlated, so these intervals are only a guide."
    )
    print_written(arguments.output, arguments.plot)
