"""Many histories: chunks, workers, tallies and results."""
