"""Record what a release promises. Run it with that release installed: record.py FOLDER."""

import argparse
import gzip
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import rcmc_jax as rcmc
from rcmc_jax._cli.arguments import make_parser


def parameters(function):
    """Return the name, kind and default of each parameter."""
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def interface():
    """Map each public name to its parameters, its base classes or its value."""
    names = {}
    for name in rcmc.__all__:
        item = getattr(rcmc, name)
        if not callable(item):
            names[name] = {"value": list(item)}
        elif not inspect.isclass(item):
            names[name] = {"parameters": parameters(item)}
        elif issubclass(item, Exception):
            names[name] = {"bases": [base.__name__ for base in item.__mro__]}
        else:
            names[name] = {"parameters": parameters(item)}
            for member in {*vars(item), *inspect.get_annotations(item)}:
                if member[0] != "_":
                    method = getattr(item, member, None)
                    is_method = inspect.isfunction(method) or inspect.ismethod(method)
                    names[f"{name}.{member}"] = (
                        {"parameters": parameters(method)} if is_method else {}
                    )
    return names


def flags():
    """Map each command and flag to its default, its number of values and its choices."""
    (commands,) = (x for x in make_parser()._actions if isinstance(x, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [action.default, action.nargs, action.required, action.choices or []]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def objects():
    net = rcmc.Network.from_energies(
        [0, 4, 35, -25, -60],
        [[0, 1], [0, 2], [1, 2], [2, 3], [2, 4]],
        [22, 70, 66, 58, 74],
        labels="ABCDE",
    )
    stored = {"network": net, "solution": rcmc.solve(net, np.eye(5)[0], 60.0)}
    for method in ("sparse", "relaxed_stable_lazy_fast_greedy"):
        stored[method] = contraction = rcmc.contract(net, 60.0, method)
        # This leaves a plan in the contraction, which is then stored with it.
        stored[f"{method}, refactored"] = contraction.refactor(net)
    stored["superstates"], stored["staleness"] = contraction.superstates(), contraction.staleness()
    stored["cholesky"] = rcmc.pivoted_cholesky(np.diag([4.0, 9.0]))
    return stored


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    for name, facts in (("interface", interface()), ("flags", flags())):
        lines = [f" {json.dumps(key)}: {json.dumps(facts[key])}" for key in sorted(facts)]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(objects()), mtime=0))
