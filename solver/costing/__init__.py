"""The exact cost of a solution, its feasibility, its schedule, and a simulation of it."""

from .evaluation import Evaluation, best_departures, chance_above_zero, evaluate
from .schedule import schedule
from .simulation import simulate
