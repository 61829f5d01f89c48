"""The parts of the metro generator."""
