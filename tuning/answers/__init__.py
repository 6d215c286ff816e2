"""What a finished race says in the paper's terms: a formula to print, curves like its figures, and a budget surface."""

from .curve_charts import curve_charts
from .curves import curves
from .edges import edges
from .explanations import importance, steps
from .printing import at_these_sizes, printable, shown_setting
from .surface import surface_rows, surfaces
from .surface_charts import surface_section
