"""The last step of a fit: refine the iteration's curve by a penalised spline."""
