"""What the defaults find, beside the peers."""
