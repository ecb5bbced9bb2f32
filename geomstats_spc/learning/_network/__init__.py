"""Several curves: ridges, their linking, and junctions."""
