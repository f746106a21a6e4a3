"""Which field data to collect next."""
