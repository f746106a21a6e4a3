"""The posterior of a Bézier curve. Its sampler needs Numba, which is slow to import."""
