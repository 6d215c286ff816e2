"""Jobs in, results out, on Ray; solver versions."""
