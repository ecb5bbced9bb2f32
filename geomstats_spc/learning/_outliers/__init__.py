"""Points and times that belong to no curve, found before any curve is drawn.

- ``background`` sets aside the points outside a tube round the dense data.
- ``times`` corrects or drops the times that the places of a track contradict.
- ``signs`` and ``landmarks`` notice flipped signs, and codes for missing landmarks.

The points that one step of the iteration ignores are chosen in ``_core/residuals.py``.
"""
