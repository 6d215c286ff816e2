"""Named sets of instances: downloaded, derived or generated."""

from .downloads import find_files, public_files
from .sets import SETS, fetch, is_named_set, load_instance, load_instances, members
from .synthetic import generate
