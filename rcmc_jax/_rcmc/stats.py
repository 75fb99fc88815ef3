"""Work counters. Host or traced code."""

from collections.abc import Iterator, Mapping

import jax

from .._base.types import Array

Count = int | Array


@jax.tree_util.register_pytree_node_class
class Stats(Mapping[str, Count]):
    """Counters of Step 1, read as `stats["m_diag"]` or `stats.m_diag`. A pytree."""

    def __init__(self, counters: Mapping[str, Count]) -> None:
        self.__dict__.update(counters)

    def __getitem__(self, name: str) -> Count:
        return self.__dict__[name]

    def __getattr__(self, name: str) -> Count:
        raise AttributeError(f"This method counts {', '.join(self) or 'nothing'}, not {name}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        return f"Stats({self.__dict__})"

    def tree_flatten(self) -> tuple[list[Count], tuple[str, ...]]:
        return list(self.values()), tuple(self)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: list[Count]) -> "Stats":
        return cls(dict(zip(names, values, strict=True)))
