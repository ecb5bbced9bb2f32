"""Orders of the data that a curve could follow, and the curves to start from."""
