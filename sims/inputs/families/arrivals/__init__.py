"""Arrivals that follow a clock."""
