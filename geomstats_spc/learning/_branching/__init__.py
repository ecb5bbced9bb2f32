"""Curves that meet at junctions: trees, and the networks of local principal curves."""
