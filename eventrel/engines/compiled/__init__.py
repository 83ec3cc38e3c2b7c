"""The numba engine: the same model as the SimPy engine, run from flat arrays."""
