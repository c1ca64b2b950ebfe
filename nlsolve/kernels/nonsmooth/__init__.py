"""Passes over a graph that find its nonsmooth terms, and how the model depends on them."""
