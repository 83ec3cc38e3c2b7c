"""The lowered system, which is all that the engines and the exact methods read."""
