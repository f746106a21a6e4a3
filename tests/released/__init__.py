"""Tests of what earlier releases promised. See README.md."""
