"""The calculations by which release 0.1 planned its runs, for stores that were begun under it.

Such a store must resume and extend to the same runs, so nothing here may change, not even to
correct it. No result is computed here.
"""
