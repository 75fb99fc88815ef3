"""The default engine: Greedy's pivots, found fast.

Start with `sparse.py`, which moves between `rounds.py`, `sequential.py` and `dense_tail.py`.
"""
