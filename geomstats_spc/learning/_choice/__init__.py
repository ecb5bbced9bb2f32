"""How a fit chooses its start and its bandwidth.

A *route* is a rough curve through the points, computed from their distances alone. It
costs far less than a fit, so a fit can afford to compare about sixty routes.

- ``options`` validates the estimator's arguments, which say what is left to choose.
- ``orders`` proposes orders of the points. Some follow a circle (``circles``), and some
  follow a tour through cluster centres (``tours`` and ``tour_costs``).
- ``routes`` smooths each order into a route.
- ``measures`` gives each route a cost, and ``score`` chooses the best route.
- ``starts`` turns that route into the initial curve of the iteration.
- ``bandwidth`` cross-validates the bandwidth: ``folds`` fits a curve to each training
  set, and ``held_out`` scores the curves on the held-out points.
"""
