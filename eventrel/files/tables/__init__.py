"""CSV and xlsx tables: life tests, degradation tests, matrices and parts lists."""

SUFFIXES = (".csv", ".tsv", ".txt", ".bom", ".xlsx", ".xlsm", ".xls")
