"""Writing a store and looking after it: its layouts, lock, identity, status and repair."""
