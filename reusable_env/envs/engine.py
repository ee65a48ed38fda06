"""What the single, vector and Stable-Baselines3 environments share: a batch and its kernel."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from reusable_env import limits
from reusable_env.envs import options as setup
from reusable_env.envs import rendering
from reusable_env.envs.kernel import ALL_VALID, Output, step_batch
from reusable_env.errors import ReusableError, check_choice, check_whole
from reusable_env.problems.schema import check_cells
from reusable_env.scenarios import ProblemLike, load_problem
from reusable_env.simulator.jit import Flags, entry_point
from reusable_env.simulator.tailoring import Pattern

METADATA = {"render_modes": ["ansi", "rgb_array"], "render_fps": 30}
_TAILORED_FROM = 512


class Engine:
    """Steps ``copies`` copies of a problem under one set of options."""

    def __init__(
        self, problem: ProblemLike, copies: int, render_mode: str | None, options: Mapping[str, Any]
    ) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, METADATA["render_modes"])  # type: ignore[arg-type]
        self.problem, self.render_mode = load_problem(problem), render_mode
        self.copies = check_whole("num_envs", copies, 1, limits.COPIES)
        self.options = setup.settle(self.problem, options)
        width = setup.observation_width(self.problem, self.options)
        check_cells(self.copies * width, "num_envs × the observation's length", "Use fewer copies.")
        self.observation_space, self.action_space = setup.make_spaces(self.problem, self.options)
        self.batch = self.problem._new_batch(self.copies)
        self._started = False
        self._prepare()

    def _prepare(self) -> None:
        """Set up all that is not state, and that a copy or a pickle therefore leaves out."""
        problem, copies = self.problem, self.copies
        self.rules = setup.make_rules(problem, self.options)
        self._kernel: Any = None
        self.none_resting = np.zeros(copies, dtype=np.int8)
        self.actions = np.zeros((copies, *(self.action_space.shape or (1,))))
        self._shaped_actions = self.actions if self.action_space.shape else self.actions[:, 0]
        objectives, resources = len(problem.objectives), len(problem.resources)
        last = "request" if problem._hides_durations else "durations"
        sizes = {"rewards": objectives, "totals": objectives}
        sizes |= {"use": resources, last: resources, "occupancy": resources}
        ends = np.cumsum(list(sizes.values())).tolist()
        self.columns = [
            (key, slice(end - sizes[key], end)) for key, end in zip(sizes, ends, strict=True)
        ]
        widths = setup.observation_width(problem, self.options), ends[-1], setup.mask_width(problem)
        self._shapes = [(copies, width) for width in widths]
        # Copying rows out of one output is quicker, for one copy, than allocating a new one.
        self.reused = self.new_output()
        self.first_rows = self.reused.observations[0], self.reused.numbers[0], self.reused.masks[0]
        pattern, state = Pattern(), self.batch.state
        if copies >= _TAILORED_FROM:
            sized = state.free, state.totals, state.available, self.actions, self.reused
            pattern = Pattern(problem._world, self.rules, sized)
        self._fixed = pattern, problem._world, self.rules, problem.briefing._new_scratch()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _DERIVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

    def reset(self, chosen: NDArray[np.bool_] | None, seeds: Sequence[int | None] = ()) -> None:
        """Begin an episode in the chosen copies, or in all."""
        if chosen is None or not self._started:
            chosen = np.ones(self.copies, dtype=bool)
        self.batch.reset(self.problem._world, chosen.astype(np.int8), seeds)
        self._started = True

    def observe(self) -> Output:
        """Return every copy as it stands, with no outcome and no reward."""
        return self.step(np.ones(self.copies, dtype=np.int8), self.new_output())

    def set_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> None:
        """Check the actions' shape and type. The kernel checks their values."""
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.asarray(None)
        wanted = (*batch_shape, *(self.action_space.shape or ()))
        if array.dtype.kind not in "biuf" or array.shape != wanted:
            raise ReusableError(
                f"The action {reprlib.repr(actions)} is not in {self.action_space}. "
                f"Give numbers of shape {wanted}."
            )
        self._shaped_actions[...] = array

    def new_output(self) -> Output:
        """Allocate what a step writes to."""
        (observed, numbers, masks), copies = self._shapes, self.copies
        return Output(
            np.empty(observed, np.float32),
            np.empty(numbers),
            np.empty(masks, np.int8),
            np.empty(copies),
            np.empty(copies, np.int64),
            np.empty(copies, np.int64),
            np.empty(copies, np.bool_),
            np.empty(copies, np.bool_),
        )

    def step(self, resting: Flags, out: Output) -> Output:
        """Apply ``self.actions`` to the copies that are not resting, and fill ``out``."""
        batch = self.batch
        batch.reserve(self.options.hold)
        arguments = (*self._fixed, batch.state, batch.tally, self.actions, resting, out)
        if self._kernel is None:
            self._require_reset()
            self._kernel = entry_point(step_batch, *arguments)
        try:
            bad = self._kernel(*arguments)
        except BaseException:
            # A custom problem's function raised. Its own copy is as it was, but others have moved.
            self._started, self._kernel = self.copies == 1, None
            raise
        if bad != ALL_VALID:
            where = f" of copy {bad}" if self.copies > 1 else ""
            raise ReusableError(
                f"The action {self.actions[bad].tolist()}{where} is not in {self.action_space}. "
                "Give one from the action space."
            )
        return out

    def observation(self, flat: NDArray[np.float32], mask: Flags) -> Any:
        """Return observations in the form that the options ask for."""
        if self.options.observation == "flat":
            return flat
        return dict(zip(self.options.observation_keys, (flat, mask.copy()), strict=True))

    def infos(self, out: Output) -> dict[str, Any]:
        """Return the info's keys, each with one row a copy."""
        infos: dict[str, Any] = {key: out.numbers[:, columns] for key, columns in self.columns}
        infos["type"], infos["step"], infos["blocked"] = out.types, out.steps, out.blocked
        infos["action_mask"] = out.masks
        return infos

    def action_masks(self) -> NDArray[np.bool_]:
        """Return each copy's mask in the form that sb3-contrib takes."""
        available = self.batch.state.available != 0
        if self.problem._world.frame.single:
            return np.concatenate([np.ones((self.copies, 1), dtype=bool), available], axis=1)
        return np.stack([np.ones_like(available), available], axis=2).reshape(self.copies, -1)

    def reward_space(self) -> spaces.Box:
        """Return the space of vector rewards. Scalar environments must not seem to have one."""
        if self.options.reward != "vector":
            raise AttributeError("reward_space exists only with reward='vector'.")
        return spaces.Box(0, np.inf, (len(self.problem.objectives),), np.float64)

    def render(self, copy: int, mode: str | None) -> Any:
        """Draw one copy's occupancy and objectives."""
        if mode is None:
            return None
        self._require_reset()
        state, room = self.batch.state, self.problem._world.frame.room
        picture = rendering.describe(
            self.problem, int(state.clock[copy]), 1 - state.free[copy] / room, state.totals[copy]
        )
        return rendering.as_text(picture) if mode == "ansi" else rendering.as_pixels(picture)

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("Call reset() first.")


_DERIVED = (
    "rules",
    "_fixed",
    "_kernel",
    "none_resting",
    "actions",
    "_shaped_actions",
    "columns",
    "_shapes",
    "reused",
    "first_rows",
)
