"""Saved runs, and results written for other tools."""
