"""Files and standard input: their formats, reading them through, and following them."""
