"""Segments, polylines, subspheres and coordinates. Nothing here is fitted."""
