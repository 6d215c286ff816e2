"""Jobs, their history, comparisons and reports. Only `tracking` imports MLflow."""
