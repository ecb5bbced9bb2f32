"""For bands, regions and tests: independent units, resamples and permutations."""
