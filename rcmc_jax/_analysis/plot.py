"""The leading yields against log time. Needs matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import ArrayLike
from .._base.checks import real_array
from .._base.errors import InputError, RCMCError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Mostly Okabe and Ito's palette for colour blindness. Grey is kept for the key to the line styles.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5D3A9B", "#8C5A2B")
_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL = 40
# A state that never holds this share of the largest yield would lie on the axis.
_VISIBLE = 1e-3


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise RCMCError("Plots need matplotlib; run: pip install matplotlib") from None


def leading_states(peak: np.ndarray, last: np.ndarray, count: int) -> np.ndarray:
    """Choose the states to draw: half by their last yield, and the rest by their highest."""
    floor = _VISIBLE * peak.max()
    final = np.argsort(-last, kind="stable")[: (count + 1) // 2]
    final = final[last[final] >= 10 * floor]
    others = np.argsort(-peak, kind="stable")[:count]
    others = others[(peak[others] >= floor) & ~np.isin(others, final)]
    return np.append(final, others)[:count]


def plot_yields(
    times: ArrayLike,
    yields: ArrayLike,
    labels: Sequence[object] | None = None,
    *,
    top: int = 8,
    t_max: float | None = None,
    exact: tuple[ArrayLike, ArrayLike] | None = None,
    time_unit: str = "s",
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the leading yields of a trajectory as steps, and return the matplotlib figure.

    Parameters
    ----------
    times, yields : (k + 1,) and (k + 1, n) arrays
        As `solve` returns them.
    labels : n names, optional
        Drawn as plain text.
    top : int
        The most states to draw.
    t_max : float, optional
        Continue the last step to this time.
    exact : (times, x), optional
        A result of `propagate`, drawn as broad curves under the steps.
    ax : matplotlib axes, optional
        Where to draw. By default a new figure is made, without pyplot.
    """
    require_matplotlib()
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    times, yields = _checked(times, yields)
    curves = None if exact is None else _checked(*exact)
    names = [str(x) for x in (range(yields.shape[1]) if labels is None else labels)]
    if len(names) != yields.shape[1] or (curves and curves[1].shape[1] != len(names)):
        raise InputError(f"labels and exact must cover the {yields.shape[1]} states of yields.")
    if top < 1:
        raise InputError(f"top is {top}; it must be at least 1.")
    peak = (
        yields.max(axis=0)
        if curves is None
        else np.maximum(yields.max(axis=0), curves[1].max(axis=0))
    )
    chosen = leading_states(peak, yields[-1], top)
    chosen = chosen[np.argsort(yields[:, chosen].argmax(axis=0), kind="stable")]

    if ax is None:
        ax = Figure(figsize=(8, 4.2), dpi=130, layout="constrained").subplots()
    start, stop = _time_range(times, t_max, curves)
    corners = np.append(np.maximum(times, start), stop)
    handles = []
    for i, state in enumerate(chosen):
        style: Any = {"color": _COLOURS[i % len(_COLOURS)]}
        if curves is not None:
            drawn = (curves[0] > 0) & np.isfinite(curves[0])
            ax.plot(curves[0][drawn], curves[1][drawn, state], linewidth=4.5, alpha=0.3, **style)
        style["linestyle"] = _DASHES[i // len(_COLOURS) % len(_DASHES)]
        heights = np.append(yields[:, state], yields[-1, state])
        handles += ax.plot(corners, heights, drawstyle="steps-post", linewidth=1.5, **style)
    entries = [_shortened(names[state]) for state in chosen]
    if curves is not None:
        handles += [
            Line2D([], [], color="0.3", linewidth=w, alpha=a) for w, a in ((1.5, 1), (4.5, 0.3))
        ]
        entries += ["RCMC", "exact"]

    ax.set(xscale="log", xlim=(start, stop), xlabel=f"time ({time_unit})", ylabel="yield")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    legend = ax.legend(
        handles,
        ["x"] * len(handles),
        title="state",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        ncols=1 + len(handles) // 17,
    )
    # Set afterwards, since matplotlib hides "_name" and typesets "$x$".
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set(text=entry, parse_math=False, usetex=False)
    return ax.figure  # type: ignore[return-value]


def _checked(times: ArrayLike, yields: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    times, yields = real_array(times, "times"), real_array(yields, "yields")
    if yields.ndim != 2 or times.shape != yields.shape[:1] or yields.size == 0:
        raise InputError(
            f"A plot needs times (T,) and yields (T, n), not {times.shape} and {yields.shape}; "
            'solve one p with option="full".'
        )
    if (np.diff(times) >= 0).all():
        return times, yields
    order = np.argsort(times, kind="stable")
    return times[order], yields[order]


def _time_range(
    times: np.ndarray, t_max: float | None, curves: tuple[np.ndarray, np.ndarray] | None
) -> tuple[float, float]:
    marks = np.concatenate([times, [t_max or 0.0], [] if curves is None else curves[0]])
    marks = marks[(marks > 0) & np.isfinite(marks)]
    if len(marks) == 0:
        return 0.1, 10.0
    ends_at_a_step = marks.max() == times[-1]
    return marks.min() / 10, marks.max() * (10 if ends_at_a_step else 1)


def _shortened(name: str) -> str:
    name = "".join(x if x.isprintable() else " " for x in name)
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}...{name[-half:]}"
