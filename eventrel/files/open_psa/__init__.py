"""Open-PSA fault trees, read and written."""
