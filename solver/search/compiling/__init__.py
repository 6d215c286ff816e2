"""Compiling the search with Numba."""
