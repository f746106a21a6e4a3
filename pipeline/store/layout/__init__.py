"""The groups and arrays of a store: writing them, and reading runs back."""
