"""Exact answers, all from the low-fill elimination: x(t), its limit, and first passage.

For x(t), read `chebyshev.py` for the method and `propagate.py` for the function; `stepper.py`
serves concrete networks and `traced.py` traced ones. For the rest, start with `absorbing.py`.
"""
