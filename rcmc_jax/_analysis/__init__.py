"""Answers in a chemist's terms, built on the solvers: the library function behind each command.

`groups.py` and `bonds.py` put states into species. `sensitivity.py`, `sweep.py` and
`uncertainty.py` stand alone. The plots share `figure.py`.
"""
