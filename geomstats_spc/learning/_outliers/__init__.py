"""Detect outlying points and wrong times, before any curve is fitted.

- ``background`` sets aside the points outside a ``tube`` around the dense data.
- ``sparseness`` measures the local density by nearest neighbour distances.
- ``streams`` decides whether the data is a *stream*, a curve among background points.
- ``seeds`` proposes rough curves, and ``stream_search`` grows and ranks them.
- ``mixture`` fits one stream. It estimates the width and the background in
  ``sections``, and moves the curve in ``bending``.
- ``stream_density`` writes that fit as a probability density.
- ``times`` corrects or drops the times that contradict the locations along a track.
- ``track`` cuts a track into pieces at its jumps.
- ``clock_errors`` decides which of those jumps are due to wrong times.
- ``signs`` detects flipped signs of quaternions and axes.
- ``landmarks`` detects numeric codes for missing landmarks.

The points that one step of the iteration ignores are chosen in ``_core/residuals.py``.
"""
