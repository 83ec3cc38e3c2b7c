"""Degradation-test tables. Start at `load`."""
