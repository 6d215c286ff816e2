"""Inserting customers into routes, whole or in parts, and the construction of a first solution."""
