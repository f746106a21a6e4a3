"""Running tasks: in this process, on its threads, or on a cluster."""
