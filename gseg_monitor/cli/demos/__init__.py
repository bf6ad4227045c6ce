"""The streams that `demo` shows, and how their events are judged."""
