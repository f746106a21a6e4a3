"""Families that are a table of values and weights."""
