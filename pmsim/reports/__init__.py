"""Results in words and pictures, for the terminal, a notebook or a page."""
