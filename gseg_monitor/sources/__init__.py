"""Bytes from files, Kafka and Prometheus, turned into rows."""
