"""The local search, and the code that the operators in `operators/` share."""
