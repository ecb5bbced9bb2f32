"""Many runs of Algorithm 3 at once, on the round sphere: for folds and resamples."""
