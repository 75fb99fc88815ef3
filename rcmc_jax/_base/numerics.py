"""Small building blocks that keep their accuracy over the whole range of a double."""

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Array, is_traced


@jax.custom_jvp
def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide. JAX's own derivative squares the denominator, which overflows beyond 1e154."""
    return numerator / denominator


@ratio.defjvp
def _ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    result = ratio(*primals)
    return result, (tangents[0] - result * tangents[1]) * ratio(jnp.ones(()), primals[1])


def divide(numerator: Array, denominator: Array) -> Array:
    """Divide by `ratio` in traced code, and by NumPy otherwise."""
    return (
        ratio(numerator, denominator)
        if is_traced(numerator, denominator)
        else numerator / denominator
    )


def geometric_series(triangle: Array) -> Array:
    """Return (I - N)^-1 for strictly triangular N, in NumPy or JAX. Leading axes are a batch.

    It is the product (I + N)(I + N^2)(I + N^4)..., so for non-negative N nothing is subtracted.
    """
    size = triangle.shape[-1]
    terms = triangle + np.broadcast_to(np.eye(size), triangle.shape), triangle

    def double(_: object, terms: tuple[Array, Array]) -> tuple[Array, Array]:
        total = terms[0]
        power = terms[1] @ terms[1]
        return total + total @ power, power

    doublings = (size - 1).bit_length() - 1
    if isinstance(triangle, jax.Array):
        return jax.lax.fori_loop(0, doublings, double, terms)[0]
    for step in range(doublings):
        terms = double(step, terms)
    return terms[0]
