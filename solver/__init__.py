"""Instances and their readers, the exact cost, and the compiled search."""
