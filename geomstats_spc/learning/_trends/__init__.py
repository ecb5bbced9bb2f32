"""Smooth trends of features, such as genes, along a curve or the lineages of a tree.

``features`` reads the user's table of features a few columns at a time, and
``lineages`` finds the points of each lineage. ``spline`` fits the trends of many
features at once, and ``fit`` runs it on every lineage.
"""
