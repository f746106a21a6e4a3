"""Families that a formula and a few parameters give."""
