"""Models with parts that were not recorded, fitted by stochastic EM. Each part has a file."""
