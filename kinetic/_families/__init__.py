"""The kinds of model. Each makes a `Fitted`, which is all that a `Fit` knows of it."""
