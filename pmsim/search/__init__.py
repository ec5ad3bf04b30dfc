"""Optima by simulation, on shared luck; and the optimum of a formula that a user gives."""
