"""The algorithms that the pull requests of docs/upstream.md share with this package.

These files import nothing else of ours, and check no input.
"""
