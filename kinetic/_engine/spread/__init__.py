"""Run the search in batches of rows: on workers, with checkpoints and a progress bar."""
