"""Destinations for events, and the dispatcher that retries them."""
