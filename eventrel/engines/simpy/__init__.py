"""The SimPy engine, which defines a history. Read `component` first, and then `history`."""
