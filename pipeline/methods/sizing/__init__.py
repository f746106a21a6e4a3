"""How many draws and replications to run."""
