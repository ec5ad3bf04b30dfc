"""Cuts a run into seeded chunks, spreads them over workers, and merges what they return."""
