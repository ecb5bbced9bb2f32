"""A smoothing spline of points against their times, on any space: a *path*.

Start reading at ``fit.fit_path``. In this folder, times are scaled to run from 0 to 1,
over the range of the data or over one period.
"""
