"""The least-squares fits behind circles, cones and nested spheres."""
