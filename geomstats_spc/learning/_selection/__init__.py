"""The choice of a start and a bandwidth, by running the iteration."""
