"""From a measurement to a result folder, and back."""
