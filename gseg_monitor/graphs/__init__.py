"""Dissimilarities, and the graphs that link similar rows, whole and sliding."""
