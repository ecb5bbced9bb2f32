"""The choice of the points, their order and the bandwidth; and the doubts."""
