"""What an agent is."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Literal

from reusable_env import Briefing, Problem

Knowledge = Literal["online", "p", "trained"]
Progress = Callable[[float], None]
"""Is told what share of a piece of work is done."""


class Agent(abc.ABC):
    """A policy for the environment. Only ``act`` must be written.

    The harness calls ``prepare`` once for a problem, ``reset`` before each episode, and ``act``
    at each step.

    Attributes:
        knows: ``"online"``, ``"p"`` or ``"trained"``. Results carry this label, and an online
            agent is never shown the problem, so it cannot learn p or the horizon.
        env_options: Options of the environment that the agent expects, such as price actions.
    """

    knows: Knowledge = "online"
    env_options: Mapping[str, Any] = MappingProxyType({})

    def prepare(self, problem: Problem, progress: Progress) -> None:  # noqa: B027
        """Solve or train, with the whole problem in hand. Not called for an online agent."""

    def reset(self, briefing: Briefing, seed: int) -> None:
        """Forget the last episode. Take any randomness from ``seed``."""
        self.briefing = briefing

    @abc.abstractmethod
    def act(self, observation: Any, info: Mapping[str, Any]) -> Any:
        """Return an action for what the environment's ``reset`` or ``step`` last returned."""
