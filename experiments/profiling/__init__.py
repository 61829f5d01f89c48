"""Measures what a VNF really costs."""
