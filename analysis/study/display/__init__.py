"""A study's results and fits, as tables and in words."""
