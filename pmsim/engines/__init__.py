"""The simulators: the built-in policies told on the kernel, their fast twin, and users' models."""
