"""Ways to a posterior and its evidence: closed forms, grids, peaks and samplers."""
