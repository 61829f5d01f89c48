"""What the testbed takes from its host: cores, priorities, programs and ownership."""
