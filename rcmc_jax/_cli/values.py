"""Turn the text of options into times, temperatures and initial yields."""

import math
import re

import numpy as np

from .._analysis.groups import Groups
from .._base.errors import InputError
from .._network.network import Network
from .._network.units import SECONDS

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_MOST_TEMPERATURES = 100_000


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


def parse_temperatures(text: str) -> np.ndarray:
    """Read a list like 250,300,350, or a range like 250:400:16."""
    number = rf"\s*({_NUMBER})\s*K?\s*"
    span = re.fullmatch(rf"{number}:{number}:\s*([0-9]+)\s*", text)
    if span and 2 <= int(span[3]) <= _MOST_TEMPERATURES:
        return np.linspace(float(span[1]), float(span[2]), int(span[3]))
    matches = [re.fullmatch(number, part) for part in text.split(",")]
    if not all(matches):
        raise InputError(
            f"--temperatures {text!r} is no list like 250,300,350, and no range like 250:400:16, "
            "which has 16 points."
        )
    return np.array([float(match[1]) for match in matches if match])


def parse_initial(text: str, network: Network, groups: Groups | None = None) -> np.ndarray:
    """Read a name, or amounts like A=0.7,B=0.3. A name may hold commas and equals signs.

    The result has the amount in each state, and then in each group. A group's name wins.
    """
    size = network.num_states
    group_names = groups.labels if groups else ()
    amounts = np.zeros(size + len(group_names))
    names = {*network.labels, *group_names}

    def place(name: str) -> int:
        if groups and is_group(name, network, groups):
            return size + groups.index(name)
        return network.index(name)

    if text not in names and text.strip().lower() == "uniform":
        amounts[:size] = 1 / size
        return amounts
    if text.strip() in names or not re.search(rf"=\s*{_NUMBER}\s*$", text):
        if text.strip() not in names and "=" in text:
            raise InputError(f"--initial {text!r} is no label, and no mixture like A=0.7,B=0.3.")
        amounts[place(text.strip())] = 1.0
        return amounts
    start = 0
    for match in re.finditer(rf"=\s*({_NUMBER})\s*(?:,|$)", text):
        name = text[start : match.start()].strip()
        amount = float(match[1])
        if name not in names and any(
            x.startswith(text[start : match.end()].strip().rstrip(",")) for x in names
        ):
            continue
        if not 0 <= amount < math.inf:
            raise InputError(f"The amount of {name!r} is {match[1]}; it must be finite and >= 0.")
        amounts[place(name)] += amount
        start = match.end()
    if start != len(text) or not amounts.any():
        raise InputError(f"--initial {text!r} puts no yield anywhere; write it like A=0.7,B=0.3.")
    return amounts


def is_group(name: str, network: Network, groups: Groups) -> bool:
    """Tell whether a name is meant as a group's. An unknown one gets the nearest of those."""
    has_real_groups = groups.labels is not network.labels
    return has_real_groups and (name in groups or name not in network)
