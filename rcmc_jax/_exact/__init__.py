"""Exact answers, all from the low-fill elimination: x(t), its limit, and first passage.

For x(t), read `chebyshev.py` and `series.py` for the method, and `propagate.py` for the function;
`stepper.py` serves known rates and `traced.py` traced ones. For the rest, start with
`absorbing.py`.
"""
