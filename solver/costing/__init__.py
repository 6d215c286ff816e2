"""The exact cost of a solution, its feasibility, its schedule, and a simulation of it."""

from .departures import best_departures
from .evaluation import Evaluation, evaluate
from .normal import chance_above_zero
from .schedule import schedule
from .simulation import simulate
