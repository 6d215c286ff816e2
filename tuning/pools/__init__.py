"""Formulas for N_p, I_max and I_ILS at equal CPU time, scored from shared pools of restarts.

A pool is the restarts of one instance that have the same parameters apart from I_max and I_ILS. Restarts are
independent and keep checkpoints, so a pool tells what every I_max and I_ILS would cost at every time limit.
"""

from .contenders import Field
from .order_statistics import allowing_for_skew, expected_best, normal_gain
from .restarts import COUNTS, Order, Restart, Variant, variant_of
from .scoring import Scorer
from .search import SEARCH_SHARE, Conclusion, PoolSearch, round_seconds
from .space import FORMULAS, with_default_formulas
