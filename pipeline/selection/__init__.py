"""Selecting the best scenario. It imports nothing, since the study's own module imports `spec`."""
