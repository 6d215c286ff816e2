"""Instances, their readers, the exact cost, and the search. Only the search imports Numba."""
