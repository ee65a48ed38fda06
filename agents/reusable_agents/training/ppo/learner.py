"""Proximal policy optimisation of ``OptionsPolicy``: one update, from top to bottom.

Its settings and the keys that it logs are those of Stable-Baselines3's PPO.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import explained_variance, set_random_seed
from torch import Tensor

from reusable_agents.policies.perceptron import Layer
from reusable_agents.training.models import make_logger
from reusable_agents.training.ppo.network import OptionsPolicy
from reusable_agents.training.ppo.rollouts import Experience, Rollout
from reusable_env import ReusableEnv
from reusable_env.kernels import check_number, check_whole, option_fields

_FOLLOWING = 0.1  # how fast the inputs' scales follow the rollouts
_ADAM = {"eps": 1e-5, "fused": True}
_LAST_RATE = 0.05  # of the first learning rate


@dataclass(frozen=True)
class Settings:
    """As in Stable-Baselines3. ``n_steps`` is for each copy, and the last four have no effect.

    Only ``ent_decay`` is new: the share of ``ent_coef`` that is gone by the end of the budget.
    """

    learning_rate: float
    n_steps: int
    batch_size: int
    n_epochs: int
    ent_coef: float
    max_grad_norm: float
    ent_decay: float = 0.0
    gamma: float = 1.0
    gae_lambda: float = 1.0
    clip_range: float = 0.2
    clip_range_vf: float | None = None
    normalize_advantage: bool = True
    vf_coef: float = 0.5
    target_kl: float | None = None
    verbose: int = 0
    tensorboard_log: str | None = None
    device: str = "cpu"
    stats_window_size: int = 100
    use_sde: bool = False
    sde_sample_freq: int = -1

    def __post_init__(self) -> None:
        for name, least in {"n_steps": 1, "batch_size": 1, "n_epochs": 1}.items():
            check_whole(name, getattr(self, name), least, 2**24)
        for name in ("gamma", "gae_lambda", "ent_decay"):
            check_number(name, getattr(self, name), 0, 1)
        check_number("ent_coef", self.ent_coef, -1e9, 1e9)
        sizes = "learning_rate max_grad_norm clip_range clip_range_vf vf_coef target_kl"
        for name in sizes.split():
            check_number(name, getattr(self, name) or 0, 0, math.inf)


class Learner:
    """A network of random weights for an environment's spaces, and what improves it."""

    def __init__(self, env: ReusableEnv, settings: Settings, seed: int) -> None:
        set_random_seed(seed)
        self.settings, self.updates = settings, 0
        seen: Any = env.observation_space
        self.options, columns = seen["options"].shape
        self._blocks = columns > len(option_fields.OPTIONS)
        self.network = OptionsPolicy(
            seen, env.action_space, lambda _: settings.learning_rate, optimizer_kwargs=dict(_ADAM)
        )
        self.logger = make_logger("PPO", settings.verbose, settings.tensorboard_log)

    def layers(self) -> list[Layer]:
        """Return the actor, as compiled code runs it."""
        return self.network.layers()

    def get_parameters(self) -> dict[str, Any]:
        """Return the weights and the optimiser's state."""
        network = self.network
        return {"policy": network.state_dict(), "policy.optimizer": network.optimizer.state_dict()}

    def set_parameters(self, state: dict[str, Any]) -> None:
        """Undo ``get_parameters``."""
        self.network.load_state_dict(state["policy"])
        self.network.optimizer.load_state_dict(state["policy.optimizer"])

    def learn(self, experience: Experience, spent: float) -> None:
        """Gather one rollout, and improve on it. ``spent`` is the share of the budget, so far."""
        settings, rollout = self.settings, experience.gather(self.layers())
        if len(rollout.known) > 1:
            rate = settings.learning_rate * (1 - (1 - _LAST_RATE) * spent)
            self.network.optimizer.param_groups[0]["lr"] = rate
            self._update(rollout, experience, settings.ent_coef * (1 - settings.ent_decay * spent))
            self.logger.record("train/learning_rate", rate)
        self.logger.record("time/total_timesteps", experience.steps)
        self.logger.dump(experience.steps)

    def _update(self, rollout: Rollout, experience: Experience, ent_coef: float) -> None:
        settings, network, known = self.settings, self.network, rollout.known
        observations, has_critic = rollout.observations, experience.has_critic
        actions = torch.from_numpy(rollout.scores / (1 + np.abs(rollout.scores)))

        def evaluate(rows: Any) -> tuple[Tensor, Tensor, Tensor]:
            seen = self._tensors(observations[rows])
            log_chances, entropies = network.judge(seen, actions[rows])
            values = network.predict_values(seen)[:, 0] if has_critic else 0 * entropies.detach()
            return values, log_chances, entropies

        # What the network made of the rollout when it was gathered.
        with torch.no_grad():
            parts = [evaluate(rows) for rows in _slices(len(actions), settings.batch_size)]
        old_values, old_log_chances, _ = map(torch.cat, zip(*parts, strict=True))
        estimates = experience.estimate(old_values.double().numpy())
        advantages, targets = torch.from_numpy(np.array(estimates, dtype=np.float32))

        logged: dict[str, list[float]] = defaultdict(list)
        for rows in self._minibatches(known):
            values, log_chances, entropies = evaluate(rows)

            # The clipped objective.
            gains = advantages[rows]
            if settings.normalize_advantage and len(gains) > 1:
                gains = (gains - gains.mean()) / (gains.std() + 1e-8)
            log_ratios = log_chances - old_log_chances[rows]
            ratios = log_ratios.exp()
            clipped = ratios.clamp(1 - settings.clip_range, 1 + settings.clip_range)
            policy_loss = -torch.min(gains * ratios, gains * clipped).mean()

            # The critic's error, and the bonus for exploring.
            if (limit := settings.clip_range_vf) is not None:
                values = values.clamp(old_values[rows] - limit, old_values[rows] + limit)
            value_loss = torch.nn.functional.mse_loss(targets[rows], values)
            entropy_loss = -entropies.mean()
            loss = policy_loss + ent_coef * entropy_loss + settings.vf_coef * value_loss

            with torch.no_grad():
                figures = {
                    "approx_kl": (ratios - 1 - log_ratios).mean(),
                    "clip_fraction": (ratios != clipped).float().mean(),
                    "entropy_loss": entropy_loss,
                    "loss": loss,
                    "policy_gradient_loss": policy_loss,
                } | ({"value_loss": value_loss} if has_critic else {})
            for key, figure in figures.items():
                logged[key].append(figure.item())
            if settings.target_kl is not None and figures["approx_kl"] > 1.5 * settings.target_kl:
                break

            network.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), settings.max_grad_norm)
            network.optimizer.step()

        network.standardise(self._tensors(observations[::7]), _FOLLOWING)
        for key, series in logged.items():
            self.logger.record(f"train/{key}", float(np.mean(series)))
        if has_critic:
            explained = explained_variance(old_values[known].numpy(), targets[known].numpy())
            self.logger.record("train/explained_variance", explained)
        self.logger.record("train/n_updates", self.updates, exclude="tensorboard")
        self.logger.record("train/clip_range", settings.clip_range)

    def _minibatches(self, known: Any) -> Any:
        for _ in range(self.settings.n_epochs):
            self.updates += 1
            order = known[np.random.permutation(len(known))]  # noqa: NPY002
            yield from (order[rows] for rows in _slices(len(order), self.settings.batch_size))

    def _tensors(self, observations: Any) -> dict[str, Tensor]:
        parts = option_fields.split(observations, self.options, self._blocks)
        return {key: torch.from_numpy(part) for key, part in parts.items()}


def _slices(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
