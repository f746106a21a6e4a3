"""Input models, and how draws are taken from their posteriors."""
