"""The steps of the ``geomstats-spc`` command, which ``__main__`` runs in turn.

``arguments`` parses the flags, ``inputs`` reads the data, ``fits`` fits an estimator
and prints a summary, ``corridor`` measures the width of the data along the fit, and
``outputs`` writes the files. No step changes what an earlier step returned.
"""
