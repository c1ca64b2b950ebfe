"""The vector work of the methods' steps, and of the termination test."""
