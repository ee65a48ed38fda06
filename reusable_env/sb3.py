"""A native Stable-Baselines3 ``VecEnv``. It needs the ``rl`` extra."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from reusable_env.envs import ReusableVectorEnv
from reusable_env.errors import ReusableError, require_extra
from reusable_env.scenarios import ProblemLike

require_extra("stable_baselines3", "rl", "reusable_env.sb3")

from stable_baselines3.common.vec_env.base_vec_env import (  # noqa: E402
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

__all__ = ["ReusableVecEnv"]


class ReusableVecEnv(VecEnv):
    """``num_envs`` copies of ``ReusableEnv``, equal to a ``DummyVecEnv`` of them but far faster.

    ``seed`` seeds the first reset, copy i with ``seed + i``. ``options`` are ``ReusableEnv``'s,
    and ``ReusableVectorEnv``'s ``threads``. A copy's dict takes longer to make than its step,
    so pass ``info=False`` if nothing reads it.

    Attributes and methods belong to the whole batch, so ``set_attr`` sets them for all copies.
    """

    def __init__(
        self,
        problem: ProblemLike = "trunk",
        num_envs: int = 1,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        if options.get("reward") == "vector":
            raise ReusableError("Stable-Baselines3 needs scalar rewards. Choose another reward.")
        self._envs = envs = ReusableVectorEnv(problem, num_envs, "same_step", **options)
        self._actions: Any = None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        if seed is not None:
            self.seed(seed)

    def reset(self) -> Any:
        observations, infos = self._envs.reset(seed=self._seeds)
        self.reset_infos = _rows(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, ended, batched = self._envs.step(self._actions)
        infos = _rows({**batched, "TimeLimit.truncated": ended}, self.num_envs)
        if ended.any():
            final = _rows({**batched["final_info"], "TimeLimit.truncated": ended}, self.num_envs)
            for copy in np.flatnonzero(ended):
                self.reset_infos[copy], infos[copy] = infos[copy], final[copy]
                del self.reset_infos[copy]["TimeLimit.truncated"]
                infos[copy]["terminal_observation"] = batched["final_obs"][copy]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        return (
            self.env_method("render") if self.render_mode == "rgb_array" else [None] * self.num_envs
        )

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._envs, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"Only action_masks and render go by copy, not {method_name!r}.")
        results = getattr(self._envs, method_name)(*method_args, **method_kwargs)
        return [None if results is None else results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _rows(infos: dict[str, Any], copies: int) -> list[dict[str, Any]]:
    """Turn a vector environment's info into one dict a copy."""
    keys = [key for key in infos if not key.startswith(("_", "final_"))]
    # Copies of one dict have their keys in place already, and are quicker to fill.
    rows = list(map(dict.copy, [dict.fromkeys(keys)] * copies))
    for key in keys:
        column = infos[key].tolist() if infos[key].ndim == 1 else list(infos[key])
        for row, value in zip(rows, column, strict=True):
            row[key] = value
    return rows
