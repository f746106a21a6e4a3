"""What is simulated: model protocols, random streams and built-in models."""
