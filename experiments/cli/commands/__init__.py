"""One module a command. Each has ``register(app)``, and imports what is heavy when it runs."""
