"""The JSON API at /api/v1. Its models are also its OpenAPI description."""
