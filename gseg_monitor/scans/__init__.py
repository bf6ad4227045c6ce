"""Scan statistics on a graph, their significance, and segmentation."""
