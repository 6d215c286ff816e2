"""Run a version of the solver in this process, with settings as users give them."""

from .hashing import code_hash, text_hash
from .settings import parse_settings, preset_changes, read_preset, resolve, write_preset
from .snapshot import Snapshot, working_tree
from .solving import solve
