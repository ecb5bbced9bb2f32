"""The steps of `curve_profile`.

- ``members``: where each point lies, along the curve and across it.
- ``trips``: evenly spaced samples of each trip, so that each trip counts once.
- ``summary``: the density, the width and the quantiles in a window at each position.
"""
