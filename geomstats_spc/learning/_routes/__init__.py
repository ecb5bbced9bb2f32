"""Routes: how a fit finds the order of the points.

A *route* is a rough curve through the points, drawn from their distances alone. It
costs far less than a fit, so some sixty are proposed (``routes``), and the one that
orders the points best (``score``) becomes the start of the iteration (``starts``).
"""
