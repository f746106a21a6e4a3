"""The tables and curves that describe a fit."""
