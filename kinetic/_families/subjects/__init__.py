"""Many subjects, each with its own fields and couplings around those of the group."""
