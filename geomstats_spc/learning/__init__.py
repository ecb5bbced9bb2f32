"""Estimators of circles, nested spheres and curves."""
