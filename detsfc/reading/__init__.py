"""Text, tables, workbooks and suggestions: what topologies, requests and scenarios share."""
