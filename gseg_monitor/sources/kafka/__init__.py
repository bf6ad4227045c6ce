"""Kafka topics as a source, and the hand-over of state between daemons of one group."""
