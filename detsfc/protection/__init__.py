"""Two link-disjoint paths for each virtual link of a chain, as in DetNet (RFC 8655)."""
