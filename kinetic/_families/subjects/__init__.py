"""Many subjects, each with its own fields and couplings around the group's; see docs/subjects.md."""
