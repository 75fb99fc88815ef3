"""Answers built on the solvers: sensitivities and plots.

Each file stands alone, and holds the library function behind a command or an option.
"""
