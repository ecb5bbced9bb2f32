"""Estimators of circles, nested spheres, curves and trees.

docs/architecture.md shows the steps of a fit, and the module that takes each.
"""
