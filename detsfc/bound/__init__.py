"""Upper bounds on the profit of whole traces."""
