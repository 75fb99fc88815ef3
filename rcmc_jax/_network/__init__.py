"""`Network`, and the energies, units, rate matrices and detailed balance behind it.

Start with `network.py`.
"""

# Stored pickles look for it here.
from .network import Network as Network
