"""Parts lists. Start at `load`."""
