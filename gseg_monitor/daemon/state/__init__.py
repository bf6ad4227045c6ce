"""What survives a restart: snapshots, positions, events and deliveries, in one SQLite file."""
