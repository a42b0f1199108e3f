"""The best weights on a given support. `directed` and `symmetric` offer the same functions."""
