"""From a command's arguments to what it works on: a file, its groups, a start and an end time."""

from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .._analysis.bonds import bond_groups
from .._analysis.groups import Groups, load_groups
from .._base.errors import InputError
from .._base.progress import progress
from .._base.types import Array
from .._formats.load import Source, load_source
from .._network.network import Network
from .._network.units import REDUCED
from .._rcmc.contract import contract
from .._rcmc.contraction import Contraction
from .initial import Amounts, means_group, parse_initial
from .terminal import printable
from .values import parse_time, parse_times

_BONDS = "bonds"


@dataclass
class Subject:
    """The network of a command. Without --groups, each state is a group of its own."""

    source: Source
    groups: Groups
    is_grouped: bool
    # All that was read, which no output may replace.
    files: list[Path]
    description: str

    @property
    def network(self) -> Network:
        return self.source.network

    @property
    def noun(self) -> str:
        """What the first column of a table is called."""
        return "group" if self.is_grouped else "state"

    @property
    def time_unit(self) -> str:
        """Return "s", or "time units" for a file that has its own."""
        energies = self.network.energies
        is_harmonic = energies and self.source.format == "PATHSAMPLE" and energies.kind == "free"
        return "time units" if is_harmonic or self.is_reduced else "s"

    @property
    def is_reduced(self) -> bool:
        return self.network.energies is not None and self.network.energies.unit == REDUCED

    def states_named(self, name: str) -> np.ndarray:
        if self.is_grouped and means_group(name, self.network, self.groups):
            return self.groups.members(name)
        return np.array([self.network.index(name)])

    def print_title(self, arguments: Namespace) -> None:
        print(f"{printable(str(arguments.file))}: {self.description}")


@dataclass
class Job(Subject):
    """A subject with a start and an end time."""

    start: str
    amounts: Amounts
    t_max: float

    def start_in(self, network: Network) -> Array:
        in_states, in_groups = self.amounts
        return in_states + self.groups.spread(network, in_groups) if self.is_grouped else in_states

    @cached_property
    def p(self) -> np.ndarray:
        return np.asarray(self.start_in(self.network))

    def contract(self, arguments: Namespace, option: str = "last") -> Contraction:
        return contract(
            self.network,
            self.t_max,
            arguments.method,
            option=option,
            negligible=arguments.negligible,
            epsilon=arguments.epsilon,
        )

    def print_summary(self, contraction: Contraction | None, arguments: Namespace) -> None:
        self.print_title(arguments)
        start = printable(self.start)
        end = f"{self.t_max:g} {self.time_unit}"
        if contraction is None:
            print(f"From {start}, after {end}.\n")
        else:
            steady = f"{int(contraction.count):,} of {self.network.num_states:,}"
            print(f"From {start}, {steady} states are steady by {end}.\n")


def open_subject(arguments: Namespace, temperatures: np.ndarray | None = None) -> Subject:
    """Read the files. A sweep gives its temperatures, and the network is at the first."""
    temperatures = np.array([arguments.temperature]) if temperatures is None else temperatures
    with progress("reading"):
        source = load_source(
            arguments.file,
            temperatures[0],
            unit=arguments.unit,
            energy=arguments.energy,
            orientation=arguments.orientation,
            clamp_barriers=arguments.clamp_barriers,
            state_table=arguments.state_table,
            encoding=arguments.encoding,
            parallel=arguments.parallel,
        )
    network = source.network
    files = [*source.files]
    description = _describe(source, temperatures)
    if arguments.groups is None:
        groups = Groups.one_each(network)
    elif arguments.groups == _BONDS:
        with progress("finding bonds"):
            groups = bond_groups(source)
        description += "; grouped by bonds, so stereoisomers fall together"
    else:
        groups = load_groups(arguments.groups, network, encoding=arguments.encoding)
        files.append(Path(arguments.groups).expanduser())
    return Subject(source, groups, arguments.groups is not None, files, description)


def open_job(arguments: Namespace, temperatures: np.ndarray | None = None) -> Job:
    subject = open_subject(arguments, temperatures)
    subject.source.warn()
    unit = subject.time_unit
    # Only `run` has --times.
    if arguments.time is None and getattr(arguments, "times", None):
        t_max = float(parse_times(arguments.times, unit).max())
    else:
        t_max = parse_time("86400" if arguments.time is None else arguments.time, unit)
    if t_max == 0:
        raise InputError("The end time is 0; give a positive --time.")
    start = subject.groups.labels[0] if arguments.initial is None else arguments.initial
    amounts = parse_initial(start, subject.network, subject.groups if subject.is_grouped else None)
    return Job(**vars(subject), start=start, amounts=amounts, t_max=t_max)


def _describe(source: Source, temperatures: np.ndarray) -> str:
    energies = source.network.energies
    if energies is None:
        return source.format
    kind = "energies" if energies.kind == "given" else f"{energies.kind} energies"
    span = " to ".join(f"{x:g}" for x in sorted({temperatures.min(), temperatures.max()}))
    if energies.unit == REDUCED:
        return f"{source.format}, {kind} in reduced units, kT = {span}"
    return f"{source.format}, {kind} in {energies.unit}, {span} K"
