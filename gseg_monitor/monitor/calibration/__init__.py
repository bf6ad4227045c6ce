"""Sets the threshold of every test from the stream's own past."""
