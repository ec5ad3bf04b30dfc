"""From a maintenance log to a model, and on to a decision."""
