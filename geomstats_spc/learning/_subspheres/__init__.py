"""The solver that circles and nested spheres share."""
