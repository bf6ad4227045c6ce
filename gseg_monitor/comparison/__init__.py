"""Two-sample tests of streams: before against after, or one group against the others."""
