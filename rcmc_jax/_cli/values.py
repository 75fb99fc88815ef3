"""Turn the text of options into times and temperatures."""

import math
import re

import numpy as np

from .._base.errors import InputError
from .._network.units import SECONDS

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_MOST_TEMPERATURES = 100_000


def parse_time(text: str, time_unit: str = "s") -> float:
    if text.strip().lower() in ("inf", "infinity"):
        return math.inf
    match = re.fullmatch(rf"\s*({NUMBER})\s*(\S*)\s*", text)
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
    number = rf"\s*({NUMBER})\s*K?\s*"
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
