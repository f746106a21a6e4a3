"""How a model is called: what it receives, and what is made of what it returns."""
