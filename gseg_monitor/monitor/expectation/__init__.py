"""Where each feature should be at each time."""
