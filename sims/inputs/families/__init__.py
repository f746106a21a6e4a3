"""Families of distributions. `registry` finds them by name.

To add one, subclass `Distribution` in a new file, and list it in `registry.BUILT_IN`.
"""
