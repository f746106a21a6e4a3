"""What a user is warned of, once an input is fitted."""
