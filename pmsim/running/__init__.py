"""Cuts a run into seeded chunks, spreads them over workers, and merges what they return.

Nothing here knows of maintenance. It runs an `Experiment`, and estimates a ratio.
"""
