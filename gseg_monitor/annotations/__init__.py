"""What people know: deploys, planned work, and whether an alert was right."""
