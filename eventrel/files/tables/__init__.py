"""CSV and xlsx tables.

`grid` turns a file into rows of text, and `table` finds their headers and numbers. Each kind of
table has its own reader on top of those.
"""

SUFFIXES = (".csv", ".tsv", ".txt", ".bom", ".xlsx", ".xlsm", ".xls")
