"""Policies that are trained on the simulator. Only ``networks`` needs the ``rl`` extra."""
