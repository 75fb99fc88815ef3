"""The plot of yields."""

from support import DAY, ROOT, assert_close, unit

import rcmc_jax as rcmc

NETWORK = ROOT / "examples/synthetic300_MinPATH.rrm"


def test_the_plot_draws_the_leading_states():
    solution = rcmc.solve(rcmc.load(NETWORK), unit(300), DAY)
    axes = rcmc.plot_yields(solution.times, solution.yields, top=3, t_max=DAY).axes[0]
    states = [int(text.get_text()) for text in axes.get_legend().get_texts()]
    assert len(states) == 3
    assert {0, int(solution.yields[-1].argmax())} <= set(states)
    assert (axes.get_xscale(), axes.get_xlim()[1]) == ("log", DAY)
    assert_close(axes.lines[1].get_ydata()[:-1], solution.yields[:, states[1]], 0)
