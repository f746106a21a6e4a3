"""What drives a simulation: field data, families, priors and posteriors."""
