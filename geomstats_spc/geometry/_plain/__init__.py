"""The geometry that the pull requests of docs/upstream.md share with this package.

These files import only geomstats, its dependencies and each other, and run on Python
3.9. The rest of the package adds input checks and tuned overrides to them.
"""
