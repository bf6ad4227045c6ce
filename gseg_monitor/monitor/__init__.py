"""Rows in, events out."""
