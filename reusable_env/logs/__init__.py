"""Bring your own log: read real requests, fit a problem to them, and replay policies on them.

`read_log` gives a `Log`. `fit` turns it into a stationary problem, `replay_problem` into one that
plays the true requests, and `hindsight` bounds what any policy could have earned on those.
"""

from reusable_env.logs.fitting import Fit, FitSettings, fit
from reusable_env.logs.log import Log
from reusable_env.logs.reading import read_log
from reusable_env.logs.replaying import hindsight, replay_problem
from reusable_env.logs.reports import ReplayReport, load_report, save_report

__all__ = [
    "Fit",
    "FitSettings",
    "Log",
    "ReplayReport",
    "fit",
    "hindsight",
    "load_report",
    "read_log",
    "replay_problem",
    "save_report",
]
