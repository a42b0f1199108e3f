"""`Fit` and its views. They speak only to `Fitted`, and never ask which family made it."""
