"""Joins alerts that began together, and names their likeliest origin."""
