"""RCMC itself: `contract` is Step 1, and the methods of `Contraction` are Step 2.

Start with `contract.py`. `pivots` is the default engine of Step 1, and `formula.py` is Step 2.
"""
