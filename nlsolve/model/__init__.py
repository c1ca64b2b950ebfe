"""The problem, and the views that prepare it for a method."""
