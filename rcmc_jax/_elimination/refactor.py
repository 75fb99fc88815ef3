"""Redo the numbers of a factor with its pivots and its pattern frozen. Traced code.

Derivatives go through this subtraction-free elimination itself. The closed adjoint formula would
subtract huge, nearly equal fluxes.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import custom_batching, lax

from .._base.alarms import warn_if
from .._base.arrays import Array
from .._base.numerics import ratio
from .._base.precision import TINY
from .factor import NEVER, Factor, Schedule, Triangle
from .frozen import frozen_elimination
from .refactor_plan import Index, Plan, Slots, find_slots, make_plan
from .sweeps import add_rows, chunk_of, one_at_a_time, rows_of, sweep


def plan_by_callback(factor: Factor, shape: tuple[int, int]) -> Plan:
    """Plan for a traced factor, on the host, each time that the computation runs."""
    spec, pattern = jax.ShapeDtypeStruct, lax.stop_gradient(factor)
    keys = spec((Slots.of(factor).escape,), np.int64)
    index = Index(keys, keys, spec(factor.step.shape, np.int64))
    result = Plan(index, spec(shape, np.int32), spec((*shape, 3), np.int32), spec((), np.int32))

    def plan(factor: Factor) -> Plan:
        return make_plan(jax.tree.map(np.asarray, factor), shape[1], shape[0])

    return jax.pure_callback(plan, result, pattern, vmap_method="sequential")


@jax.jit
def refactor(factor: Factor, plan: Plan, sources: Array, targets: Array, rates: Array) -> Factor:
    """Return the factor of other rates."""
    slots, size = Slots.of(factor), len(factor.step)
    z = (
        jnp.zeros(slots.nowhere + 1)
        .at[find_slots(factor, plan.lookup, sources, targets, jnp)]
        .add(rates)
    )
    z = _execute(plan.target, plan.source, plan.used, z.at[slots.one].set(1.0))

    escape, dense = z[slots.escape : slots.escape + size], factor.dense
    if dense is not None:
        rates = z[slots.dense_leaving : slots.one].reshape(2, -1, len(dense.members))
        outflow, inflow, dense_escape = frozen_elimination(rates[0], rates[1], dense.count)
        escape = escape.at[dense.members[: len(dense_escape)]].set(dense_escape)
        dense = dense._replace(outflow=Triangle.of(outflow), inflow=Triangle.of(inflow))
    escape = jnp.where(factor.step == NEVER, 1.0, escape)
    warn_if(
        escape < TINY,
        "A steady state has no way out in the new network, so the refactored yields are invalid. "
        "Contract that network afresh.",
    )

    def reweighted(schedule: Schedule, rates: Array, pivots: Array) -> Schedule:
        divisor = jnp.broadcast_to(escape[pivots], schedule.source.shape)
        return schedule._replace(weight=ratio(rates.reshape(divisor.shape), divisor))

    forward, backward = factor.forward, factor.backward
    forward = reweighted(forward, z[: slots.backward], forward.source)
    backward = reweighted(backward, z[slots.backward : slots.escape], backward.target[..., None])
    return factor._replace(forward=forward, backward=backward, dense=dense, escape=escape)


@custom_batching.custom_vmap
def _run(target: Array, source: Array, used: Array, z: Array) -> Array:
    def step(index: Array, z: Array) -> Array:
        a, b, c = (rows_of(z, column) for column in chunk_of(source, index).T)
        return add_rows(z, chunk_of(target, index), a / c * b)

    return lax.fori_loop(jnp.zeros_like(used), used, step, z)


@_run.def_vmap
def _run_batch(size: int, batched: list[Any], *arguments: Array) -> tuple[Array, bool]:
    return one_at_a_time(_run, batched, *arguments), True


@jax.custom_jvp
def _execute(target: Array, source: Array, used: Array, z: Array) -> Array:
    return _run(target, source, used, z)


@_execute.defjvp
def _execute_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # A slot is final before it is read. So the result holds every intermediate value, and the
    # linearised program is one sweep.
    target, source, used, _ = primals
    z = _execute(*primals)
    a, b, c = (rows_of(z, source[..., term]) for term in range(3))
    outflow, inflow = ratio(a, c), ratio(b, c)
    weight = jnp.stack([inflow, outflow, -outflow * inflow], axis=-1)
    return z, sweep(Schedule(target, source, weight, used), tangents[3])
