"""The actor and the critic that are shared across options and resources, in torch."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from torch import Tensor, nn

from reusable_agents.policies.perceptron import Layer
from reusable_agents.training.ppo.rollouts import CROWD
from reusable_env import ReusableError
from reusable_env.kernels import option_fields

_OPTIONS, _RESOURCES, _CONTEXT = (
    option_fields.OPTIONS,
    option_fields.RESOURCES,
    option_fields.CONTEXT,
)
_FEASIBLE, _GRANULARITY = _OPTIONS.index("feasible"), _RESOURCES.index("granularity")
_MAX_OFFER = _CONTEXT.index("max_offer")
# The critic values the system, and is not shown who is waiting.
_SYSTEM = slice(_MAX_OFFER + 1, None)
_NEVER = -1e6  # the score of what is not feasible
_LEAST_SPREAD = 0.05
# As wide as whole blocks of the compiled twin's arithmetic.
_WIDE, _NARROW = 32, 16


class _Standardising(nn.Linear):
    """A linear layer that centres and scales its inputs, which speeds its learning."""

    centre: Tensor
    spread: Tensor

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs)
        self.register_buffer("centre", torch.zeros(inputs))
        self.register_buffer("spread", torch.full((inputs,), 0.5))

    def folded(self) -> tuple[Tensor, Tensor]:
        """Return the weights and the bias of the same layer on raw inputs."""
        weight = self.weight / self.spread
        return weight, self.bias - weight @ self.centre

    def forward(self, inputs: Tensor) -> Tensor:
        return nn.functional.linear(inputs, *self.folded())

    def follow(self, inputs: Tensor, rate: float) -> None:
        """Move toward these inputs' statistics. Below a rate of 1, the outputs stay as they are."""
        if len(inputs) < 2:
            return
        weight, bias = self.folded()
        self.centre.lerp_(inputs.mean(0), rate)
        self.spread.lerp_((inputs - self.centre).square().mean(0).sqrt() + _LEAST_SPREAD, rate)
        if rate < 1:
            self.weight.copy_(weight * self.spread)
            self.bias.copy_(bias + weight @ self.centre)


class OptionsPolicy(MultiInputActorCriticPolicy):
    """For PPO and A2C, on ``observation="options"`` with ``actions="scores"``.

    One small network scores every option from its row and the context. The critic sums another
    over the resources. No weight depends on the problem's size, so a model runs on any
    other, and ``load_state_dict`` carries them there for more training.

    Exploration adds logistic noise to the scores. An action's log-probability is that of each
    option being in or out of the offer, given the others' noisy scores. Its gradient has the same
    mean as that of the noise's density, and none of the variance that changes no offer.
    """

    fits_any_problem = True
    """Tells ``run`` and benchmarks to let it play problems of other sizes."""

    def _build(self, lr_schedule: Any) -> None:
        rows = getattr(self.observation_space, "spaces", {}).get("options")
        scores = self.action_space
        if rows is None or not isinstance(scores, spaces.Box) or scores.shape != rows.shape[:1]:
            raise ReusableError(
                "OptionsPolicy does not fit these spaces. Make the environment with "
                "observation='options' and actions='scores'."
            )
        self.option_in = _Standardising(rows.shape[1], _WIDE)
        self.context_in = _Standardising(len(_CONTEXT), _WIDE)
        self.actor = nn.Sequential(
            nn.ReLU(), nn.Linear(_WIDE, _NARROW), nn.ReLU(), nn.Linear(_NARROW, 1)
        )
        # Scores must grow large before the noise stops mattering, and one factor grows quickly.
        self.log_sharpness = nn.Parameter(torch.zeros(()))
        self.resource_in = _Standardising(len(_RESOURCES), _NARROW)
        self.system_in = _Standardising(len(_RESOURCES) + len(_CONTEXT[_SYSTEM]), _WIDE)
        self.system_out = nn.Linear(_WIDE, _NARROW)
        self.critic = nn.Linear(_NARROW + _WIDE, 1)
        with torch.no_grad():
            for last in (self.actor[-1], self.critic):
                for parameter in last.parameters():
                    parameter.mul_(0.1)
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def scores(self, obs: Any) -> Tensor:
        """Return (batch, options) scores before any noise."""
        rows = obs["options"]
        sample, option = rows[..., _FEASIBLE].nonzero(as_tuple=True)
        hidden = self.option_in(rows[sample, option])
        hidden = hidden + self.context_in(obs["context"]).index_select(0, sample)
        scores: Tensor = rows.new_full(rows.shape[:2], _NEVER)
        return scores.index_put(
            (sample, option), self.actor(hidden)[:, 0] * self.log_sharpness.exp()
        )

    def predict_values(self, obs: Any) -> Tensor:
        rows = obs["resources"]
        system = self.system_in(_system(obs)).relu()
        own = self.resource_in(rows.contiguous()).add_(self.system_out(system)[:, None]).relu_()
        # What a resource's state is worth grows as the root of its capacity, in customers.
        weights = rows.shape[1] ** -0.5 / rows[..., _GRANULARITY, None].clamp(min=1e-2)
        pooled = torch.cat([(weights.mT @ own)[:, 0], system * weights.mean(1)], dim=1)
        values: Tensor = self.critic(pooled)
        return values

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        scores = self.scores(obs)
        actions = _act(scores, deterministic, obs)
        return actions, self.predict_values(obs), _judge(scores, actions, obs)[0]

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return self.predict_values(obs), *self.judge(obs, actions)

    def judge(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return the actions' log-probabilities, and their entropies."""
        return _judge(self.scores(obs), actions, obs)

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """As Stable-Baselines3's, for any number of options and resources."""
        if not isinstance(observation, dict) or "options" not in observation:
            raise ReusableError("OptionsPolicy needs the dict of observation='options'.")
        is_one = np.ndim(observation["options"]) == 2
        seen = {
            key: torch.tensor(np.asarray(part)[None] if is_one else np.asarray(part)).to(
                self.device, torch.float32
            )
            for key, part in observation.items()
        }
        actions = self._predict(seen, deterministic).cpu().numpy()
        return actions[0] if is_one else actions, state

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return _act(self.scores(observation), deterministic, observation)

    @torch.no_grad()
    def raise_scores(self, amount: float) -> None:
        """Make an untrained network more willing to serve, or by a negative amount less."""
        self.get_parameter("actor.3.bias").add_(amount)

    @torch.no_grad()
    def standardise(self, obs: Any, rate: float) -> None:
        """Adapt to the scale of a batch's inputs. Only a rate of 1 changes what is computed."""
        rows = obs["options"]
        self.option_in.follow(rows[rows[..., _FEASIBLE] > 0], rate)
        self.context_in.follow(obs["context"], rate)
        self.resource_in.follow(obs["resources"].flatten(0, 1), rate)
        self.system_in.follow(_system(obs), rate)

    @torch.no_grad()
    def layers(self) -> list[Layer]:
        """Return the actor as one perceptron on an option's row and the context."""
        (option, first), (context, second) = self.option_in.folded(), self.context_in.folded()
        parts = [(torch.hstack([option, context]), first + second)]
        parts += [(each.weight, each.bias) for each in self.actor if isinstance(each, nn.Linear)]
        matrices = [np.ascontiguousarray(torch.vstack([w.T, b]).cpu().numpy()) for w, b in parts]
        matrices[-1] *= self.log_sharpness.exp().item()
        return list(zip(matrices, ("relu", "relu", "linear"), strict=True))


def _system(obs: Any) -> Tensor:
    return torch.cat([obs["resources"].mean(1), obs["context"][:, _SYSTEM]], dim=1)


def _largest_offer(obs: Any) -> Tensor:
    most: Tensor = (obs["context"][:, _MAX_OFFER, None] * obs["options"].shape[1]).round()
    return most.clamp(min=1)


def _handicap(obs: Any) -> Tensor:
    """Return what is taken off the noise. ``rollouts.CROWD`` says why."""
    feasible = obs["options"][..., _FEASIBLE].sum(1, keepdim=True)
    handicap: Tensor = (feasible / (CROWD * _largest_offer(obs))).clamp(min=1).log()
    return handicap


def _act(scores: Tensor, deterministic: bool, obs: Any) -> Tensor:
    """Squeeze scores into the action space, keeping their signs and their order."""
    noise = 0 if deterministic else torch.rand_like(scores).logit(1e-7) - _handicap(obs)
    return nn.functional.softsign(scores + noise)


def _judge(scores: Tensor, actions: Tensor, obs: Any) -> tuple[Tensor, Tensor]:
    """Return the actions' log-probabilities, and their entropies."""
    feasible, most = obs["options"][..., _FEASIBLE], _largest_offer(obs).long()
    noisy = (actions / (1 - actions.abs()).clamp(min=1e-7)).clamp(min=0) * feasible
    best = nn.functional.pad(noisy, (0, 1)).topk(int(most.max()) + 1).values
    last_in, first_out = best.gather(1, most - 1), best.gather(1, most)
    offered = (noisy > 0) & (noisy >= last_in)
    logits = (scores - _handicap(obs) - torch.where(offered, first_out, last_in)).clamp(min=-30)
    log_out = -nn.functional.softplus(logits)
    log_chance = (log_out + offered * logits) * feasible
    entropy = -(log_out + logits.sigmoid() * logits) * feasible
    return log_chance.sum(1), entropy.sum(1) / most[:, 0]
