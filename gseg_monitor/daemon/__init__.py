"""Configuration, the loop, durable state, metrics and HTTP."""
