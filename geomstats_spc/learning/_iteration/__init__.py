"""Algorithm 3 of the paper, for a given start and bandwidth."""
