"""The `Recording`: `Series` and `Spikes`, checked and packed."""
