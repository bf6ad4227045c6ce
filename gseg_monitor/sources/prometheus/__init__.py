"""PromQL queries as a source."""
