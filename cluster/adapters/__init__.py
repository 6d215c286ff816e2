"""Other people's solvers, made to look like a version of ours.

The entries and their helpers are copied into a solver version and hashed with it. So they import nothing else of
vrptune, and any edit to them makes their stored runs stale.
"""

from .declaration import read_declaration
from .snapshots import LIBRARIES, library_caveat, library_snapshot
