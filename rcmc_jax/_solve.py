"""Both steps of RCMC in one call."""

from typing import Any, NamedTuple

import jax

from ._arrays import take
from ._checks import initial_vectors, one_of
from ._contract import contract
from ._contraction import NEGLIGIBLE
from ._errors import InputError
from ._network import Network, require_network


class Solution(NamedTuple):
    """Reference times and yields. A pytree."""

    times: jax.Array
    yields: jax.Array
    # k, the number of steady states. It tells where the padding of a traced result starts.
    steady_count: jax.Array


def solve(
    net: Network,
    p: Any,
    t_max: Any,
    option: str = "full",
    method: str = "sparse",
    *,
    steps: Any = None,
    states: Any = None,
    negligible: float = NEGLIGIBLE,
    epsilon: float = 1e-16,
) -> Solution:
    """Approximate the solution of dx/dt = Kx with x(0) = p, up to `t_max`.

    With `option="full"`, `times` is (k + 1,) and `yields` is (..., k + 1, n); `steps` and `states`
    select a part, as in `Contraction.trajectory`. With `option="last"`, `times` is the scalar
    t^(k) and `yields` is (..., n). The other arguments are those of `contract`.
    """
    require_network(net)
    one_of(option, "option", ("full", "last"))
    if option == "last" and (steps is not None or states is not None):
        raise InputError('steps= and states= select from a trajectory; use option="full".')
    p = initial_vectors(p, net.num_states)
    contraction = contract(net, t_max, method, negligible=negligible, epsilon=epsilon)
    if option == "last":
        return Solution(take(contraction.times, -1), contraction.yields(p), contraction.count)
    times = take(contraction.times, contraction._select(steps, None)[0])
    return Solution(times, contraction.trajectory(p, steps, states), contraction.count)
