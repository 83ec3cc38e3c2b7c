"""What the readers of life tests, degradation tests and system logs share."""
