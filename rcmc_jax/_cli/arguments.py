"""The commands and their options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from .._formats.contents import ENERGY_KINDS, ORIENTATIONS, PARALLEL_RULES
from .._network.units import UNITS
from .._rcmc.contract import METHODS
from .._rcmc.step1 import DEFAULT_EPSILON, NEGLIGIBLE
from .info import info
from .rates import rates
from .run import run
from .sensitivity import sensitivity
from .superstates import superstates
from .sweep import sweep
from .uncertainty import uncertainty


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rcmc-jax: error: {message} (see {self.prog} --help)\n")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    from .. import __version__

    parser = _Parser(prog="rcmc-jax", description="Yields of a stiff reaction network, by RCMC.")
    parser.add_argument("--version", action="version", version=f"rcmc-jax {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        function: Callable[[argparse.Namespace], None],
        *shared: Callable[[argparse.ArgumentParser], None],
    ) -> argparse.ArgumentParser:
        summary = function.__doc__
        sub = commands.add_parser(
            function.__name__, help=summary, description=summary, allow_abbrev=False
        )
        sub.set_defaults(command=function)
        for add_options in (_add_file_options, *shared):
            add_options(sub)
        return sub

    _add_run_options(command(run, _add_start, _add_output, _add_plot, _add_method))
    command(info)
    command(superstates, _add_start, _add_output, _add_method)
    _add_sensitivity_options(command(sensitivity, _add_start, _add_output, _add_method))
    _add_rates_options(command(rates, _add_output, _add_plot))
    _add_sweep_options(command(sweep, _add_start, _add_output, _add_plot, _add_method))
    _add_uncertainty_options(command(uncertainty, _add_start, _add_output, _add_plot))
    return parser


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a network file, or its folder")
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--temperature",
        type=float,
        default=300.0,
        metavar="T",
        help="kelvin, or kT if reduced (default 300)",
    )
    add("--unit", help=f"of the energies: {', '.join(UNITS)}")
    add("--energy", choices=ENERGY_KINDS, help="for GRRM lists and PATHSAMPLE")
    add("--orientation", choices=ORIENTATIONS, help="what holds the rates out of a state")
    add(
        "--parallel",
        choices=PARALLEL_RULES,
        default="add",
        help="TSs between the same states: add their rates (default), or keep the lowest",
    )
    add("--clamp-barriers", action="store_true", help="raise a TS below an end to that end")
    add("--state-table", type=Path, metavar="FILE", help="the table state,energy")
    add("--encoding", help="of names in a code page, such as cp1252")
    add(
        "--groups",
        metavar="FILE",
        help="show groups of states: a table state,group, a communities.dat, or the word bonds",
    )


def _add_start(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--initial",
        metavar="START",
        help="a label, A=0.7,B=0.3 or uniform (default: the first state or group)",
    )
    add("--time", help="the end time: 86400, 1d, 30min, 5ns or inf (default 1d)")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", "-o", type=Path, metavar="FILE", help="write the full result as .csv or .npz")
    add("--top", type=_count, default=10, metavar="N", help="rows to print (default 10)")


def _add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it as .png, .svg or .pdf")


def _add_method(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("Step 1").add_argument
    add("--method", choices=METHODS, default="sparse", metavar="NAME", help=", ".join(METHODS))
    add(
        "--negligible",
        type=float,
        default=NEGLIGIBLE,
        metavar="X",
        help="drop rates below X / time (default 1e-20)",
    )
    add(
        "--epsilon",
        type=float,
        default=DEFAULT_EPSILON,
        metavar="X",
        help="of the relaxed method (default 1e-16)",
    )


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--last", action="store_true", help="write only the last yields")
    add("--threshold", type=float, metavar="X", help="write only states whose yield ever reaches X")
    add = parser.add_argument_group("the exact solution").add_argument
    add("--exact", action="store_true", help="write exp(tK) p, and report RCMC's error")
    add("--times", metavar="LIST", help="such as 1ms,1s,1h (default: a log grid)")
    add("--grid", type=_count, metavar="N", help="points of the log grid (default 100)")
    add("--tolerance", type=float, metavar="X", help="on the 1-norm error (default 1e-10)")


def _add_sensitivity_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--product", required=True, metavar="LABEL", help="the state or group to explain")
    add("--exact", action="store_true", help="differentiate exp(tK) p, and not RCMC's yield")


def _add_rates_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="sources", metavar="A", help="labels, or a file (default: min.B or nodes.B)")
    add("--to", dest="targets", metavar="B", help="labels, or a file (default: min.A or nodes.A)")


def _add_sweep_options(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(temperature=None)
    add = parser.add_argument
    add("--temperatures", required=True, metavar="LIST", help="250,300,350, or 250:400:16 for 16")
    add("--exact", action="store_true", help="give exp(tK) p, and not RCMC's yields")


def _add_uncertainty_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--energy-error", type=float, default=4.0, metavar="X", help="in kJ/mol (default 4)")
    add("--samples", type=_count, default=200, metavar="N", help="to draw (default 200)")
    add("--seed", type=int, default=0, metavar="N", help="of the samples (default 0)")
    add("--batch-size", type=_count, metavar="N", help="samples to solve in one call")
