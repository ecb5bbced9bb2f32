"""How a fit chooses its start and its bandwidth.

A *route* is a rough curve through the points, drawn from their distances alone. It
costs far less than a fit, so some sixty are proposed (``routes``). The one that orders
the points best (``score``) becomes the start of the iteration (``starts``). The
``bandwidth`` is then cross-validated, on curves that ``folds`` fits without some of the
points.
"""
