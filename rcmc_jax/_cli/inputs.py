"""Turn the text of options into a network, a time and initial yields."""

import math
import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.progress import progress
from .._formats.load import Source, read_source
from .._network.network import Network
from .._network.units import REDUCED, SECONDS
from .._rcmc.contract import contract
from .._rcmc.contraction import Contraction
from .terminal import printable

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class Job(NamedTuple):
    """What every command but `info` starts from."""

    source: Source
    p: np.ndarray
    t_max: float
    # "s", or "time units" for a file that has its own.
    time_unit: str
    start: str

    @property
    def network(self) -> Network:
        return self.source.network

    def contract(self, arguments: Namespace, option: str = "last") -> Contraction:
        limits = {"negligible": arguments.negligible, "epsilon": arguments.epsilon}
        return contract(self.network, self.t_max, arguments.method, option=option, **limits)

    def print_summary(self, contraction: Contraction | None, arguments: Namespace) -> None:
        print(f"{printable(str(arguments.file))}: {describe(self.source, arguments)}")
        start, end = printable(self.start), f"{self.t_max:g} {self.time_unit}"
        if contraction is None:
            print(f"From {start}, after {end}.\n")
        else:
            steady = f"{int(contraction.count):,} of {self.network.num_states:,}"
            print(f"From {start}, {steady} states are steady by {end}.\n")


def open_source(arguments: Namespace) -> Source:
    a = arguments
    with progress("reading"):
        return read_source(
            a.file,
            a.temperature,
            a.unit,
            a.energy,
            a.orientation,
            a.clamp_barriers,
            a.state_table,
            a.encoding,
            a.parallel,
        )


def open_job(arguments: Namespace) -> Job:
    source = open_source(arguments)
    source.warn()
    network = source.network
    energies = network.energies
    own_clock = energies is not None and (
        energies.unit == REDUCED or (source.format == "PATHSAMPLE" and energies.kind == "free")
    )
    unit = "time units" if own_clock else "s"
    if arguments.time is None and getattr(arguments, "times", None):
        t_max = float(parse_times(arguments.times, unit).max())
    else:
        t_max = parse_time("86400" if arguments.time is None else arguments.time, unit)
    if t_max == 0:
        raise InputError("The end time is 0; give a positive --time.")
    start = network.labels[0] if arguments.initial is None else arguments.initial
    return Job(source, parse_initial(start, network), t_max, unit, start)


def describe(source: Source, arguments: Namespace) -> str:
    energies = source.network.energies
    if energies is None:
        return source.format
    kind = "energies" if energies.kind == "given" else f"{energies.kind} energies"
    if energies.unit == REDUCED:
        return f"{source.format}, {kind} in reduced units, kT = {arguments.temperature:g}"
    return f"{source.format}, {kind} in {energies.unit}, {arguments.temperature:g} K"


def parse_time(text: str, time_unit: str = "s") -> float:
    if text.strip().lower() in ("inf", "infinity"):
        return math.inf
    match = re.fullmatch(rf"\s*({_NUMBER})\s*(\S*)\s*", text)
    # "Ms" would be megaseconds, so a capital M is not taken for milli.
    if not match or match[2].lower() not in ("", *SECONDS) or match[2] == "Ms":
        raise InputError(f"{text!r} is not a time; write it like 86400, 1d, 2h, 30min, 5ns or inf.")
    if match[2] and time_unit != "s":
        raise InputError(
            f"The rates of this file are in its own unit of time, not in seconds; give {text!r} "
            "as a plain number in that unit."
        )
    if float(match[1]) < 0:
        raise InputError(f"The time {text} is negative; give a positive one.")
    return float(match[1]) * SECONDS.get(match[2].lower(), 1.0)


def parse_times(text: str, time_unit: str) -> np.ndarray:
    return np.array([parse_time(part, time_unit) for part in text.split(",")])


def parse_initial(text: str, network: Network) -> np.ndarray:
    """Read a label, or amounts like A=0.7,B=0.3. A label may hold commas and equals signs."""
    p, labels = np.zeros(network.num_states), set(network.labels)
    if text not in labels and text.strip().lower() == "uniform":
        return p + 1 / len(p)
    if text.strip() in labels or not re.search(rf"=\s*{_NUMBER}\s*$", text):
        if text.strip() not in labels and "=" in text:
            raise InputError(f"--initial {text!r} is no label, and no mixture like A=0.7,B=0.3.")
        p[network.index(text.strip())] = 1.0
        return p
    start = 0
    for match in re.finditer(rf"=\s*({_NUMBER})\s*(?:,|$)", text):
        label, amount = text[start : match.start()].strip(), float(match[1])
        if label not in labels and any(
            x.startswith(text[start : match.end()].strip().rstrip(",")) for x in labels
        ):
            continue
        if not 0 <= amount < math.inf:
            raise InputError(f"The amount of {label!r} is {match[1]}; it must be finite and >= 0.")
        p[network.index(label)] += amount
        start = match.end()
    if start != len(text) or not p.any():
        raise InputError(f"--initial {text!r} puts no yield anywhere; write it like A=0.7,B=0.3.")
    return p
