"""Closed forms: what a decided policy costs."""
