"""Which points and times belong to no curve. All such rules are here.

- ``background``: before any curve is drawn, the points outside a tube round the dense
  data are set aside for good.
- ``residuals``: within each step of the iteration, a median ignores the points far from
  the current curve, and a free end ignores the last few.
- ``times``: times that the places of a track contradict are corrected or dropped.
"""
