"""Histories that are pushed towards failure, with their likelihood ratios."""
