"""From what users hold to the packed regression problem that the solvers see."""
