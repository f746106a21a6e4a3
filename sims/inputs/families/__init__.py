"""Families of distributions. `registry` finds them by name."""
