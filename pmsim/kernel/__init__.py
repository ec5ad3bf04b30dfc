"""What a story is told with: a model, its run, units, a ledger and luck, on real SimPy.

A user's models, the library's and the built-in policies are all told with these.
"""
