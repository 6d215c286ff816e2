"""Removing customers and inserting them again: the perturbation, and the emptying of routes."""
