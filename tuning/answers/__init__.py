"""What a finished race says in the paper's terms: a formula to print, curves like its figures, and a budget surface."""

from .printing import printable
