"""Random streams in which each sample is a function of its coordinates and its position."""
