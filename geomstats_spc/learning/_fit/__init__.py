"""A whole fit of a curve or a tree: its steps in order, its result and its warnings.

The other private folders each hold one step. The modules here call them in turn, and
return one result, which the estimator stores and which the warnings read.
"""
