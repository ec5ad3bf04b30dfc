"""What an analysis needs of its subject, and how a scenario and a model each supply it."""
