"""Agents for reusable-env: the paper's, the literature's, ours, and a way in for yours."""

from reusable_agents.adapters import as_agent
from reusable_agents.core.episode import AgentError, Run, prepare
from reusable_agents.core.protocol import Agent
from reusable_agents.learning.policy import TrainedPolicy, load_policy
from reusable_agents.learning.training import train
from reusable_agents.registry import AGENTS, make_agent
from reusable_agents.running import run

__all__ = [
    "AGENTS",
    "Agent",
    "AgentError",
    "Run",
    "TrainedPolicy",
    "as_agent",
    "load_policy",
    "make_agent",
    "prepare",
    "run",
    "train",
]
