"""`--cluster slurm`: a Ray cluster of our own on the nodes of the Slurm allocation that the command runs in."""

from .allocation import STOP_SECONDS, Allocation
