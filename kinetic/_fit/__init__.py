"""The estimators' machinery: problems, solvers, and the ways of choosing couplings."""
