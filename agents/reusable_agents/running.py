"""Running any agent on any problem, however each is named."""

from __future__ import annotations

from typing import Any

from reusable_agents.core.episode import Run, no_progress, play, prepare
from reusable_agents.core.protocol import Progress
from reusable_agents.registry import make_agent
from reusable_env.scenarios import ProblemLike, load_problem


def run(
    problem: ProblemLike,
    agent: Any,
    seed: int = 0,
    *,
    horizon: int | None = None,
    warmup: int = 0,
    stepped: bool = False,
    progress: Progress = no_progress,
) -> Run:
    """Run an agent for one episode, the same one as ``env.reset(seed=seed)`` starts.

    Args:
        agent: Anything that ``make_agent`` takes. It is prepared first, unless it already is.
        horizon: By default the problem's.
        warmup: Steps at the start that are left out of the figures.
        stepped: Step a built-in agent through the environment. The result is the same.
        progress: Is told the share of the episode that is done.

    Raises:
        AgentError: If the agent raises.
    """
    problem, agent = load_problem(problem), make_agent(agent)
    prepare(agent, problem)
    return play(problem, agent, seed, horizon, warmup, stepped, progress)
