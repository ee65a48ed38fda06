"""Actor-critic in plain PyTorch on the native vector environment, with masks.

python examples/pytorch_loop.py [STEPS]
"""

import sys

import gymnasium
import torch
from torch import nn

from reusable_agents import run

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
COPIES, DISCOUNT = 1_024, 0.98

envs = gymnasium.make_vec("reusable_env:ReusableTrunk-v0", COPIES, autoreset_mode="same_step")
inputs, actions = envs.single_observation_space.shape[0], envs.single_action_space.n
torch.manual_seed(0)
actor = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, actions))
critic = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 1))
# The critic learns faster, or else the actor settles on admitting everyone before it knows better.
optimiser = torch.optim.Adam(
    [{"params": actor.parameters(), "lr": 3e-3}, {"params": critic.parameters(), "lr": 3e-2}]
)


def logits(observation, info):
    no_room = torch.as_tensor(info["action_mask"] == 0)
    return actor(torch.as_tensor(observation)).masked_fill(no_room, -1e9)


def value(observation):
    return critic(torch.as_tensor(observation)).squeeze(-1)


observation, info = envs.reset(seed=0)
for _ in range(steps // COPIES):
    policy = torch.distributions.Categorical(logits=logits(observation, info))
    action, before = policy.sample(), value(observation)
    observation, reward, _, truncated, info = envs.step(action.numpy())
    # Less its mean, the reward leaves the critic only the differences between states to learn.
    surprise = torch.as_tensor(reward - reward.mean(), dtype=torch.float32)
    advantage = surprise + DISCOUNT * value(observation).detach() - before
    loss = advantage**2 - advantage.detach() * policy.log_prob(action) - 0.1 * policy.entropy()
    optimiser.zero_grad()
    # After a truncation the observation already belongs to the next episode.
    (loss * torch.as_tensor(~truncated)).mean().backward()
    optimiser.step()


def trained(observation, info):
    return int(logits(observation, info).argmax())


for name, agent in {"greedy": "greedy", "actor-critic": trained}.items():
    print(f"{name}: {run('trunk', agent, horizon=min(steps, 20_000)).objective:.4f}")
