"""Closed forms of the library of published models, one module a model.

Each has `components(m)`, the cost by component of the policy whose parameters are the attributes
of `m`, and `optimum(m, free)`, the best values of those named in `free`. Never is `math.inf`.
"""
