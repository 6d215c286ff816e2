"""Search spaces, racing, Optuna studies and the paper's experiments."""
