import os
import sys

# `python -m` looks for modules in the current folder first, where a user's `random.py` or `coverage/` would hide a
# library. The `vrptune` command does not look there either.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():
    del sys.path[0]

from .cli import main

main()
