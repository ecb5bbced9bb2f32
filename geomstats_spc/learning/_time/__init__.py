"""Optional information about the points: times, a period and groups.

- ``reading``, ``writing`` and ``axis`` turn the user's times into numbers and back.
- ``observations`` checks the times, and gives each row its progress.
  ``stops`` thins long stops, and ``clocks`` decides whether groups keep their own
  clocks, and whether they are trips with a mean route.
- ``timed_path`` fits the path through the times, and decides whether it is the curve.
- ``starts`` makes each start keep the points in the order of their times.
- ``few_times`` handles a fit in which most rows have no time.
- ``scheduling`` builds the lookup tables between times and positions, with the
  smoother of ``course``. ``schedule`` and ``prediction`` use them after the fit.
"""
