"""The version. Raise it whenever a seed's digits or a result can change."""

__version__ = "0.5.1"
