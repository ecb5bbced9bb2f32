"""Detect outlying points and wrong times, before any curve is fitted.

- ``background`` sets aside the points outside a ``tube`` around the dense data.
- ``sparseness`` measures the local density by nearest neighbour distances.
- ``mixture`` looks for a thin curve in a uniform background.
- ``times`` corrects or drops the times that contradict the locations along a track.
- ``track`` cuts a track into pieces at its jumps.
- ``clock_errors`` decides which of those jumps are due to wrong times.
- ``signs`` detects flipped signs of quaternions and axes.
- ``landmarks`` detects numeric codes for missing landmarks.

The points that one step of the iteration ignores are chosen in ``_core/residuals.py``.
"""
