"""The parts of the ``geomstats-spc`` command, which ``__main__`` runs in turn."""
