"""Other losses, as a series of weighted least-squares problems."""
