"""Rows as people have them, turned into typed columns."""
