"""The paper's four experiments, each a declaration of variants, claims and plots."""

from .catalogue import EXPERIMENTS
from .design import Design
from .report import paper_page, write_paper_files
from .running import Reproduction, reproduce
