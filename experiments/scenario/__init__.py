"""Scenarios and request files: what a user asks for."""
