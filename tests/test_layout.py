"""Imports run one way, as docs/architecture.md draws them."""

import ast

from support import ROOT

MAY_USE = {
    "_base": "",
    "_network": "_base",
    "_formats": "_base _network",
    "_elimination": "_base",
    "_paper": "_base _network _elimination",
    "_rcmc": "_base _network _elimination _paper",
    "_exact": "_base _network _elimination",
    "_analysis": "_base _network _formats _rcmc _exact",
    "_cli": "_base _network _formats _rcmc _exact _analysis",
}


def test_each_package_uses_only_those_below_it():
    files = list((ROOT / "rcmc_jax").glob("*/**/*.py"))
    assert {file.relative_to(ROOT).parts[1] for file in files} == set(MAY_USE)
    for file in files:
        _, package, *inner = file.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level > len(inner) and node.module:
                assert node.module.split(".")[0] in MAY_USE[package].split(), file
