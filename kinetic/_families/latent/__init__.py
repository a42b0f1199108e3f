"""Data that break the model: tests that show it, and stochastic EM over what was not recorded."""
