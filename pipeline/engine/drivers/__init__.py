"""Drivers, which turn a planner's plans into tasks."""
