"""The simulators. Of `analytic`, they see the model alone."""
