"""The live lab of ``detsfc demo``: a dashboard and an API on a supervised testbed."""
