"""Points and times that belong to no curve, found before any curve is drawn.

- ``background`` sets aside the points outside a ``tube`` round the dense data. It reads
  their ``sparseness``, and ``mixture`` seeks a thin curve in a uniform background.
- ``times`` corrects or drops the times that the places of a track contradict. ``track``
  cuts a track into pieces at its jumps, and ``clock_errors`` explains those jumps.
- ``signs`` notices flipped signs, and ``landmarks`` codes for missing landmarks.

The points that one step of the iteration ignores are chosen in ``_core/residuals.py``.
"""
