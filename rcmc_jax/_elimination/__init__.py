"""Eliminating states without subtraction, and the factor that this leaves.

It knows nothing of networks or of RCMC. Start with `result.py`, which defines an elimination.
`layout.py` turns one into the `Factor` of `factor.py`, on the host. `sweeps.py` applies a factor,
and `refactor.py` redoes its numbers for other rates, both in traced code.
"""
