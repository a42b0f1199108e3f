"""Test a fitted model against its residuals."""
