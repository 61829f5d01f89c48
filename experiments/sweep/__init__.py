"""``run --repeat`` and ``--vary``: many runs, with confidence intervals, in one report."""
