"""What a person reads: the iteration log and the closing summary."""
