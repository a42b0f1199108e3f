"""How data are stored for fitting: a module per kind of regressor, and the `Design` they make.

This is the last layer that knows of time, trials and delays.
"""
