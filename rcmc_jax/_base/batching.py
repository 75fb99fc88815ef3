"""Work that is better done in sequence: the members of a batch, or a loop. Traced code."""

from collections.abc import Callable

import jax
from jax import custom_batching, lax
from jax.custom_derivatives import SymbolicZero

from .types import Array, PyTree

# For kernels that loop over small operations. XLA would split each one over its threads, which
# costs more than the operation. Only an outermost jit may set options.
ONE_THREAD = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def one_at_a_time(
    function: Callable[..., PyTree], batched: list[PyTree], *arguments: PyTree
) -> PyTree:
    """Map over a batch in sequence. vmap would copy the whole buffer on each write in a loop."""
    leaves, tree = jax.tree.flatten(list(arguments))
    flags = jax.tree.leaves(batched)

    def call(mapped: list[Array]) -> PyTree:
        parts = iter(mapped)
        chosen = [next(parts) if flag else leaf for leaf, flag in zip(leaves, flags, strict=True)]
        return function(*jax.tree.unflatten(tree, chosen))

    return lax.map(call, [leaf for leaf, flag in zip(leaves, flags, strict=True) if flag])


def in_sequence_under_vmap(
    function: Callable[[PyTree, PyTree], PyTree],
) -> Callable[[PyTree, PyTree], PyTree]:
    """Let vmap take a batch of first arguments in sequence, so that each stays in the cache.

    Derivatives are those of `function` itself, since JAX cannot transpose a custom rule.
    """
    mapped = custom_batching.custom_vmap(function)

    @mapped.def_vmap
    def _(size: int, batched: list[PyTree], *arguments: PyTree) -> tuple[PyTree, PyTree]:
        if any(jax.tree.leaves(batched[0])):
            result = one_at_a_time(mapped, batched, *arguments)
        else:
            axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))
            result = jax.vmap(function, axes)(*arguments)
        return result, jax.tree.map(lambda _: True, result)

    def derivative(primals: PyTree, tangents: PyTree) -> tuple[PyTree, PyTree]:
        """Differentiate in the inputs that vary alone: zeros would cost as much as they do."""
        leaves, tree = jax.tree.flatten(primals)
        changes = jax.tree.leaves(tangents)
        varied = [i for i, change in enumerate(changes) if not isinstance(change, SymbolicZero)]

        def of_varied(*values: Array) -> PyTree:
            given = dict(zip(varied, values, strict=True))
            all_leaves = [given.get(i, leaf) for i, leaf in enumerate(leaves)]
            return function(*jax.tree.unflatten(tree, all_leaves))

        return jax.jvp(of_varied, [leaves[i] for i in varied], [changes[i] for i in varied])

    wrapped = jax.custom_jvp(lambda first, second: mapped(first, second))
    wrapped.defjvp(derivative, symbolic_zeros=True)
    return wrapped
