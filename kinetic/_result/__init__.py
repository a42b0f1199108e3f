"""What an estimator returns, and its files."""
