"""A block diagram's geometry: its structure, then its shapes, piece by piece."""
