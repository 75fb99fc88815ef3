"""DISCOTRESS's `edge_conns.dat`, `edge_weights.dat` and `stat_prob.dat`. Ids count from 1."""

import re
from pathlib import Path

import numpy as np

from .._errors import FormatError
from .contents import Options, Rates
from .grid import read_columns
from .numbers import state_positions
from .text import read_text, required_companion

_NAME = r"(?:edge|ts)_(?:conns|weights)|stat_prob"
# ln of a flux ratio that is balanced, but for rounding.
_BALANCED = 0.02
_LARGEST_LOG = float(np.log(np.finfo(float).max))


def recognises_name(name: str) -> bool:
    return bool(re.search(rf"(?:{_NAME}).*\.(dat|txt|csv)$", name, re.IGNORECASE))


def read(path: Path, options: Options) -> Rates:
    ages = ("ts", "edge") if re.search("ts_(conns|weights)", path.name.lower()) else ("edge", "ts")
    pairs_file = required_companion(path, _NAME, *(f"{age}_conns" for age in ages))
    weights_file = required_companion(path, _NAME, *(f"{age}_weights" for age in ages))
    stationary_file = required_companion(path, _NAME, "stat_prob")

    log_pi = read_columns(stationary_file, options.encoding, 1, 1, one_column=True)[0][:, 0]
    if len(log_pi) == 0:
        raise FormatError("it lists no state, so there is no network.", stationary_file)
    ids, lines = read_columns(pairs_file, options.encoding, 2, 2)
    pairs = state_positions(ids, len(log_pi), pairs_file, lines, stationary_file.name)
    weights, lines = _read_weights(weights_file, len(pairs), options)
    if (weights > _LARGEST_LOG).any():
        line = lines[int(weights.argmax()) * len(lines) // weights.size]
        raise FormatError(
            f"the rate exp({weights.max():g}) overflows; weights are ln k.", weights_file, line
        )

    rise = log_pi[pairs[:, 1]] - log_pi[pairs[:, 0]]
    proper = pairs[:, 0] != pairs[:, 1]
    if _is_discrete_time(path.parent / "input.kmc", weights[proper], rise[proper]):
        raise FormatError(
            "it holds the probabilities of a discrete-time chain. RCMC needs ln k.", weights_file
        )
    if _first_is_backward(weights[proper], pairs[proper], log_pi, options, weights_file):
        weights = weights[:, ::-1]
    return Rates(
        format="DISCOTRESS",
        files=[pairs_file, weights_file, stationary_file],
        labels=range(1, len(log_pi) + 1),
        edges=np.concatenate([pairs, pairs[proper, ::-1]]),
        rates=np.exp(np.append(weights[:, 0], weights[proper, 1])),
        log_stationary=log_pi,
    )


def _read_weights(path: Path, pairs: int, options: Options) -> tuple[np.ndarray, list[int]]:
    """Read two values for each pair, from one line or from two."""
    problems, found = [], None
    for width in (2, 1):
        try:
            weights, lines = read_columns(path, options.encoding, width, width, width == 1)
        except FormatError as error:
            problems.append(error)
            continue
        if weights.size == 2 * pairs:
            return weights.reshape(-1, 2), lines
        found = weights.size
    if found is None:
        raise max(problems, key=lambda error: error.line or 0)
    raise FormatError(
        f"it has {found} values, but the {pairs} pairs need {2 * pairs}. A file may be cut short.",
        path,
    )


def _is_discrete_time(keywords: Path, weights: np.ndarray, rise: np.ndarray) -> bool:
    if keywords.is_file() and re.search(r"^[ \t]*DISCRETETIME", read_text(keywords), re.MULTILINE):
        return True
    if weights.size == 0 or not ((weights > 0) & (weights <= 1)).all():
        return False
    as_logs, as_probabilities = (np.abs(x[:, 0] - x[:, 1]) for x in (weights, np.log(weights)))
    return bool(
        np.abs(as_probabilities - abs(rise)).max() < _BALANCED < np.abs(as_logs - abs(rise)).max()
    )


def _first_is_backward(
    weights: np.ndarray, pairs: np.ndarray, log_pi: np.ndarray, options: Options, path: Path
) -> bool:
    """Tell whether each pair's first value is the rate from b to a, by which order keeps pi."""
    if options.orientation is not None:
        return options.orientation == "column"
    # Irreversible chains have no detailed balance, but pi is stationary under them too.
    for imbalance in (_pair_imbalance, _state_imbalance):
        forward, backward = (
            imbalance(x + log_pi[pairs], pairs) for x in (weights, weights[:, ::-1])
        )
        decided = imbalance is _pair_imbalance or max(forward, backward) > _BALANCED
        if decided and min(forward, backward) <= _BALANCED:
            return backward < forward
    raise FormatError(
        "stat_prob does not tell which way its rates point. Give the orientation (orientation= or "
        "--orientation): row if a->b comes first, and column if b->a does.",
        path,
    )


def _pair_imbalance(log_flux: np.ndarray, pairs: np.ndarray) -> float:
    return float(np.abs(log_flux[:, 0] - log_flux[:, 1]).max(initial=0))


def _state_imbalance(log_flux: np.ndarray, pairs: np.ndarray) -> float:
    leaving, entering = np.full((2, pairs.max() + 1), -np.inf)
    np.logaddexp.at(leaving, pairs, log_flux)
    np.logaddexp.at(entering, pairs[:, ::-1], log_flux)
    return float(np.abs(leaving[pairs] - entering[pairs]).max())
