"""The search space: its dimensions, their formulas, and the candidates in it."""

from .axes import Choices
from .dimensions import Dimension, Families, Point, Setting, Size, ends_of
from .keys import Keys, checked, cure
from .scaling import Scaling
from .space import Candidate, Space
from .table import dimensions_of
