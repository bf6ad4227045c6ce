"""The HTML report and the status page."""
