"""Where a store is, the schema that it is written through, and the view that it is read through."""
