"""The history, MLflow, comparisons, statistics and reports."""
