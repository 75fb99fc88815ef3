"""Work counters."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax


@jax.tree_util.register_pytree_node_class
class Stats(Mapping[str, Any]):
    """Counters of Step 1, read as `stats["m_diag"]` or `stats.m_diag`. A pytree."""

    def __init__(self, counters: Mapping[str, Any]) -> None:
        self.__dict__.update(counters)

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"This method counts {', '.join(self) or 'nothing'}, not {name}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        return f"Stats({self.__dict__})"

    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        return list(self.values()), tuple(self)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: list[Any]) -> "Stats":
        return cls(dict(zip(names, values, strict=True)))
