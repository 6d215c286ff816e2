"""The ways of running on a cluster that `rehearsal.py` tries. Each has `STUDY` and `rehearse`."""
