"""Redo the paper's experiments on synthetic networks, for docs/algorithms.md.

python benchmarks/paper.py [--output FOLDER] [--sweep SIZE ...] [--table SIZE ...]
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from measure import machine, markdown_table, peak_gib, seconds, timed
from networks import DAY, synthetic

import rcmc_jax as rcmc

RELAXED = "relaxed_stable_lazy_fast_greedy"
DEFAULT_RELAXED = "relaxed, 1e-16"
VARIANTS = {
    "greedy": ("greedy", 0.0),
    "fast": ("fast_greedy", 0.0),
    "lazy fast": ("lazy_fast_greedy", 0.0),
    "stable": ("stable_lazy_fast_greedy", 0.0),
    **{f"relaxed, {epsilon:g}": (RELAXED, epsilon) for epsilon in (1, 1e-16, 1e-32, 1e-48)},
    "sparse": ("sparse", 0.0),
}
# Values of k / n on the way to one day.
SHARES = (0.05, 0.15, 0.35)


class Run(NamedTuple):
    k: int
    seconds: float
    # The first step at which the pivot is not the default engine's, if any.
    first_wrong: int | None
    m_offdiag: int | None
    m_diag: int | None


Results = dict[int, dict[str, list[Run]]]


def offdiag_bounds(n: int, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return k * (k - 1) * (k + 1) / 6, k * (k - 1) * (3 * n - 2 * k - 2) / 6


def diag_bounds(n: int, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return k * (k + 1) / 2, k * (k + 1) * (k + 2) * (4 * n - 3 * k - 1) / 24


def run(net: rcmc.Network, t_max: float, name: str) -> Run:
    method, epsilon = VARIANTS[name]
    right = np.asarray(rcmc.contract(net, t_max).steady)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rcmc.RCMCWarning)
        elapsed, c = seconds(lambda: rcmc.contract(net, t_max, method, epsilon=epsilon))
    steady, shared = np.asarray(c.steady), min(len(c.steady), len(right))
    differing = [*np.flatnonzero(steady[:shared] != right[:shared]), shared]
    wrong = None if np.array_equal(steady, right) else int(differing[0]) + 1
    result = Run(
        len(steady), elapsed, wrong, c.stats.get("m_offdiag"), c.stats.get("m_diag") or None
    )
    for count, bounds in ((result.m_offdiag, offdiag_bounds), (result.m_diag, diag_bounds)):
        low, high = bounds(net.num_states, np.float64(result.k))
        if count is not None and not low <= count <= high:
            raise SystemExit(f"{name}: the counter {count} is outside [{low}, {high}].")
    print(f"{net.num_states} states, {name}: {result}, peak {peak_gib():.2f} GiB", flush=True)
    return result


def measure(size: int, names: list[str], shares: tuple[float, ...]) -> dict[str, list[Run]]:
    net = rcmc.Network.from_energies(*synthetic(size))
    times = np.asarray(rcmc.contract(net, DAY).times)
    results = {}
    for name in names:
        # A few steps compile the kernels, whose shapes do not depend on t_max.
        rcmc.contract(net, times[3], VARIANTS[name][0])
        results[name] = [
            run(net, t_max, name) for t_max in (*(times[int(x * size)] for x in shares), DAY)
        ]
    return results


def draw(results: Results, sizes: list[int], path: Path, quantity: str) -> None:
    figure = Figure(figsize=(2 + 4 * len(sizes), 3.8), dpi=110, layout="constrained")
    for ax, size in zip(figure.subplots(1, len(sizes), squeeze=False)[0], sizes, strict=True):
        for colour, (name, runs) in enumerate(results[size].items()):
            shares, values = [x.k / size for x in runs], [getattr(x, quantity) for x in runs]
            if values[0] is None:
                continue
            ax.plot(shares, values, ".-", color=f"C{colour}", label=name)
            if wrong := runs[-1].first_wrong:
                height = np.interp(wrong / size, shares, values)
                ax.plot(wrong / size, height, "x", color=f"C{colour}", markersize=10)
        if quantity != "seconds":
            k = np.linspace(0.04, 0.76, 50) * size
            bounds = (offdiag_bounds if quantity == "m_offdiag" else diag_bounds)(size, k)
            ax.fill_between(k / size, *bounds, color="0.9", label="bounds")
        ax.set(yscale="log", xlabel="k / n", ylabel=quantity, title=f"synthetic, {size:,} states")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path)


def table(results: Results) -> str:
    columns = ["greedy", "fast", "lazy fast", "stable", DEFAULT_RELAXED, "sparse"]
    rows = []
    for size, runs in sorted(results.items()):
        c, p = (
            rcmc.contract(rcmc.Network.from_energies(*synthetic(size)), DAY),
            np.full(size, 1 / size),
        )
        step_2 = timed(lambda c=c, p=p: c.trajectory(p), 3).warm
        cells = []
        for name in columns:
            last = runs[name][-1] if name in runs else None
            wrong = f" (wrong from {last.first_wrong:,})" if last and last.first_wrong else ""
            cells.append(f"{last.seconds:.3g}{wrong}" if last else "not run")
        rows.append([f"{size:,}", f"{len(c.steady):,}", *cells, f"{step_2:.2g}"])
    return markdown_table(["states", "k", *columns, "Step 2"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("results"))
    parser.add_argument(
        "--sweep", type=int, nargs="+", default=[1765, 6199], help="all methods, all k"
    )
    parser.add_argument(
        "--table", type=int, nargs="*", default=[12215], help="lazy stable methods, one day"
    )
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    results: Results = {size: measure(size, list(VARIANTS), SHARES) for size in options.sweep}
    for quantity in ("seconds", "m_offdiag", "m_diag"):
        draw(results, options.sweep, options.output / f"{quantity}.png", quantity)
    results |= {
        size: measure(size, [DEFAULT_RELAXED, "stable", "sparse"], ()) for size in options.table
    }
    print(f"\n{machine()}\n\n{table(results)}")


if __name__ == "__main__":
    main()
