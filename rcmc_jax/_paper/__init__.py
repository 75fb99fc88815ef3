"""The five methods of Hemmi, Iwata and Oki (arXiv:2409.13128), one file each, and DPP inference.

Start with `greedy.py`, then `fast_greedy.py` and `lazy_fast_greedy.py`, as the paper does.
`run.py` and `run_traced.py` apply them to a network. Our own engine is in `_rcmc.pivots`.
"""
