"""SPICE netlists, and the tables of drifts that stand in for them."""
