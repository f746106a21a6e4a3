"""Finding what is damaged, and putting it right."""
