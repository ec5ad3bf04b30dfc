"""Optimisers: which policy costs least."""
