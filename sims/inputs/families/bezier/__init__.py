"""The Bézier distribution."""
