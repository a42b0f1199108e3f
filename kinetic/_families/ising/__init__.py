"""The kinetic Ising model, of data in which everything was recorded."""
