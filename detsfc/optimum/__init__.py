"""The most profitable placement of a batch of requests, as a mixed-integer program."""
