"""Statistics on NumPy arrays of runs. They know nothing of stores or of display."""
