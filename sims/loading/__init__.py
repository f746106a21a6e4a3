"""Packing a user's model with what it needs, and loading it again somewhere else."""
