"""The user's own traffic as capture files: taken from a chain, and sent through one."""
