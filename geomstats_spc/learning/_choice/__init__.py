"""How a fit chooses its start and its bandwidth.

A *route* is a rough curve through the points, drawn from their distances alone. It
costs far less than a fit, so a fit can afford to compare about sixty of them.

- ``options`` checks the estimator's arguments, which say what is left to choose.
- ``orders`` proposes orders of the points. Some follow a circle (``circles``), and some
  follow a tour through cluster centres (``tours`` and ``tour_costs``).
- ``routes`` smooths each order into a route.
- ``score`` chooses the route that orders the points best, by their ``measures``.
- ``starts`` turns that route into the first curve of the iteration.
- ``bandwidth`` cross-validates the bandwidth. For this, ``folds`` fits curves without
  some of the points, and ``held_out`` scores how well they predict those points.
"""
