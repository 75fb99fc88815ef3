import sys

from ._cli import process

sys.exit(process())
