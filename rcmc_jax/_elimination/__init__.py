"""Eliminating states without subtraction, and the factor that this leaves.

It knows nothing of networks or of RCMC. Start with `result.py`, which defines an elimination.

On the host, `low_fill.py` eliminates a given set of states, by sparse rounds and then by
`dense.py`, and `layout.py` turns the result into the `Factor` of `factor.py`. In traced code,
`substitution.py` applies a factor, and `refactor.py` redoes its numbers for other rates.
`factorise.py` goes from a list of rates to a factor, whether they are known or traced.
"""
