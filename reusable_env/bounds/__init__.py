"""Upper bounds on what any policy can earn."""

from reusable_env.bounds.steady import SteadyState, solve_lp_s

__all__ = ["SteadyState", "solve_lp_s"]
