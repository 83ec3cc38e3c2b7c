"""CSV and xlsx tables: life tests, degradation tests and matrices."""
