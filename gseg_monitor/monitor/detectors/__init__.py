"""The tests that each row faces: shift, level, flatline and the graph scan."""
