"""Fit rows to tables: designs, solvers, searches, checks and posteriors. It knows no family."""
