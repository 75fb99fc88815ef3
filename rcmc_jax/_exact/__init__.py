"""The exact solution exp(tK) p, as a series in the resolvent that an elimination gives.

Start with `chebyshev.py` for the method, and `propagate.py` for the function.
"""
