"""Search spaces, racing, studies and the paper's experiments."""
