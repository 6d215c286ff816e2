"""The race: which run is made next, which trials are dropped, and which one wins."""

from . import explanations
from .forecast import Forecast
from .journal import Journal
from .ledger import Event
from .pairs import Pairs, varied
from .race import LARGEST_GRID, Race
from .standings import Standings
from .trials import Budget, Measurement, Objective, Request, Trial
