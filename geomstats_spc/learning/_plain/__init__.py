"""The algorithms that the pull requests of docs/upstream.md share with this package.

Like those of ``geometry/_plain``, these files check no input, and run on Python 3.9.
"""
