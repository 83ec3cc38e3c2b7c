"""Life-test tables. Start at `load`."""
