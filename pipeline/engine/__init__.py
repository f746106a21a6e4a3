"""Running plans: tasks, the executor, and the drivers of studies and experiments."""
