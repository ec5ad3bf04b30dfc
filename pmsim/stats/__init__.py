"""Moments, histograms, intervals and verdicts. Nothing here knows of maintenance."""
