"""What is fitted: the options, the problem that they pose, and a model of it."""
