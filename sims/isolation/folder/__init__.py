"""A working folder for each process, and what a model writes in it."""
