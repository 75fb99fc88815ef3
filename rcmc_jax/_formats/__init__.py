"""`load`, and one reader for each kind of file that chemists have.

Start with `load.py`. `detect.py` picks a reader, which returns `Contents`, and `assemble.py` makes
a network of that. `text.py`, `numbers.py`, `grid.py` and `number_columns.py` decode and split text
for all readers. All of it is host code.
"""
