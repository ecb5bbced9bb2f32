"""The choice of a start and a bandwidth: ``selection.select`` makes both."""
