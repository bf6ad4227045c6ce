"""Whether the stream has changed: the forecast, the sliding graph and both scans."""
