"""The leading yields against log time. Needs matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import real_array
from .._base.errors import InputError
from .._base.types import ArrayLike
from .figure import add_legend, colour, dashes, figure_of, leading_states, styled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_THIN: dict[str, Any] = {"linewidth": 1.5}
_BROAD: dict[str, Any] = {"linewidth": 4.5, "alpha": 0.3}


def plot_yields(
    times: ArrayLike | None,
    yields: ArrayLike | None,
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
        As `solve` returns them. With None for both, only `exact` is drawn.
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
    curves = None if exact is None else _checked(*exact)
    has_steps = curves is None or times is not None or yields is not None
    times, yields = curves if curves and not has_steps else _checked(times, yields)
    names = [str(x) for x in (range(yields.shape[1]) if labels is None else labels)]
    if len(names) != yields.shape[1] or (curves and curves[1].shape[1] != len(names)):
        raise InputError(f"labels and exact must cover the {yields.shape[1]} states of yields.")
    if top < 1:
        raise InputError(f"top is {top}; it must be at least 1.")
    peak = np.maximum(yields.max(axis=0), curves[1].max(axis=0) if curves else 0.0)
    chosen = leading_states(peak, yields[-1], top)
    chosen = chosen[np.argsort(yields[:, chosen].argmax(axis=0), kind="stable")]

    ax = styled_axes(ax)
    lines = []
    start, stop = _time_range(times if has_steps else np.zeros(1), t_max, curves)
    corners = np.append(np.maximum(times, start), stop)
    for i, state in enumerate(chosen):
        if curves is not None:
            drawn = (curves[0] > 0) & np.isfinite(curves[0])
            style = _BROAD if has_steps else {"linestyle": dashes(i)}
            (line,) = ax.plot(curves[0][drawn], curves[1][drawn, state], color=colour(i), **style)
        if has_steps:
            heights = np.append(yields[:, state], yields[-1, state])
            (line,) = ax.step(
                corners, heights, where="post", color=colour(i), linestyle=dashes(i), **_THIN
            )
        lines.append(line)
    entries = [names[state] for state in chosen]
    if curves is not None and has_steps:
        from matplotlib.lines import Line2D

        lines += [Line2D([], [], color="0.3", **style) for style in (_THIN, _BROAD)]
        entries += ["RCMC", "exact"]

    ax.set(xscale="log", xlim=(start, stop), xlabel=f"time ({time_unit})", ylabel="yield")
    add_legend(ax, lines, entries, None if has_steps else "exact")
    return figure_of(ax)


def _checked(times: object, yields: object) -> tuple[np.ndarray, np.ndarray]:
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
