"""Named sets of instances: downloaded, derived or generated. Also the best known solutions of public ones."""

from .downloads import find_files, public_files
from .records import best_known
from .sets import SETS, fetch, is_named_set, load_instance, load_instances, members
from .synthetic import generate
