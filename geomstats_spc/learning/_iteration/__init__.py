"""The steps of Algorithm 3, whose loop is in ``_plain/algorithm.py``."""
