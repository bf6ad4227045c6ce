"""The one list of problems, from which the pages, the probes, the metrics and the log derive."""
