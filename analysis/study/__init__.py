"""What a study found: its intervals, and where their uncertainty comes from."""
