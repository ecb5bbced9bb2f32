"""What the user knows beside the points: times, a period and groups.

``known.Known`` reads them at the top of a fit, and attaches each row's *progress* (its
rank in time) and its group to the `Sample`. From there, they add starts, add a term to
the score of the routes, and constrain the projection.
"""
