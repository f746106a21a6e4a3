"""A study: its tables, their validation, and its cases."""
