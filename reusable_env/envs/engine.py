"""What the single, vector and Stable-Baselines3 environments share: a batch and its kernel."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from reusable_env import limits
from reusable_env.envs import options as setup
from reusable_env.envs import pacing, parts, rendering
from reusable_env.envs.action import ALL_VALID
from reusable_env.envs.kernel import Fixed, Output, known_sizes, step_batch
from reusable_env.envs.outputs import Outputs
from reusable_env.errors import ReusableError, check_choice, check_whole
from reusable_env.observations import Observer, option_fields
from reusable_env.problems import Problem
from reusable_env.problems.schema import check_cells
from reusable_env.scenarios import ProblemLike, load_problem
from reusable_env.simulator.arrays import Flags
from reusable_env.simulator.jit import Pattern, entry_point
from reusable_env.simulator.threads import MOST_THREADS, WORKERS

METADATA = {"render_modes": ["ansi", "rgb_array"], "render_fps": 30}
_TAILORED_FROM = 512
# The kernel checks one number at a time, while any other threads wait.
_CHECKED_BY_NUMPY_FROM = 4_096


class Engine:
    """Steps ``copies`` copies of a problem under one set of options."""

    def __init__(
        self,
        problem: ProblemLike,
        copies: int,
        render_mode: str | None,
        options: Mapping[str, Any],
        info: bool = True,
        threads: int | None = 1,
    ) -> None:
        if not isinstance(info, bool | np.bool_):
            raise ReusableError(f"info is {info!r}. Give True or False.")
        self.info = bool(info)
        self._threads = (
            None if threads is None else check_whole("threads", threads, 1, MOST_THREADS)
        )
        if render_mode is not None:
            check_choice("render_mode", render_mode, METADATA["render_modes"])  # type: ignore[arg-type]
        self.problem, self.render_mode = load_problem(problem), render_mode
        self.copies = check_whole("num_envs", copies, 1, limits.COPIES)
        self.options = setup.settle(self.problem, options)
        self.observer = setup.make_observer(self.problem, self.options)
        width = self.observer.width
        check_cells(self.copies * width, "num_envs × the observation's length", "Use fewer copies.")
        self.observation_space, self.action_space = setup.make_spaces(
            self.problem, self.options, width
        )
        self.batch = self.problem._new_batch(
            self.copies, self.options.returns, self.observer.memory
        )
        self._started = False
        self._prepare()

    def _prepare(self) -> None:
        """Set up all that is not state, and that a copy or a pickle therefore leaves out."""
        problem, copies = self.problem, self.copies
        self.settings = setup.make_settings(problem, self.options, self.info)
        self._kernel: Any = None
        self._checked = False
        self.none_resting = np.zeros(copies, dtype=np.int8)
        self._action_shape = self.action_space.shape or ()
        self.actions = np.zeros((copies, *(self._action_shape or (1,))))
        self._shaped_actions = self.actions if self._action_shape else self.actions[:, 0]
        self.first_action: Any = self.actions[0].data
        self.outputs = outputs = Outputs(problem, self.options, copies, self.observer.width)
        self.new_output = outputs.new if self.settings.reporting else outputs.new_without_info
        size = copies * self.options.hold * self.observer.width
        most = min(self._threads or pacing.default_threads(size), copies)
        most = most if pacing.may_share(problem._model) else 1
        self._pacer = pacing.Pacer(most) if self._threads is None and most > 1 else None
        self._most_threads = most
        # A tailored kernel serves any number of threads.
        self._board = WORKERS.board if most > 1 or copies >= _TAILORED_FROM else None
        self._parts = [parts.count_parts(copies, threads) for threads in range(most + 1)]
        work = problem.briefing.new_workspace()
        sizes = len(problem.objectives), outputs.reused.numbers.shape[1]
        scratch = parts.new_scratch(work, *sizes, copies, most)
        pricing = setup.make_pricing(self.options)
        self._fixed = Fixed(
            problem._model, self.settings, pricing, self.observer, scratch, self.actions
        )
        known = known_sizes(self._fixed, self.batch.state, outputs.reused)
        self._pattern = Pattern(*known) if copies >= _TAILORED_FROM else Pattern()

    @property
    def threads(self) -> int:
        """How many threads the next step is offered to."""
        return self._most_threads if self._pacer is None else self._pacer.threads

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _DERIVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

    def reset(self, chosen: NDArray[np.bool_] | None, seeds: Sequence[int | None] = ()) -> None:
        """Begin an episode in the chosen copies, or in all."""
        if chosen is None or not self._started:
            chosen = np.ones(self.copies, dtype=bool)
        self.batch.reset(self.problem._model, chosen.astype(np.int8), seeds)
        self._started = True

    def shorten(self, horizon: int) -> None:
        """End episodes earlier than the options said."""
        self.options = replace(self.options, horizon=min(self.settings.horizon, horizon))
        self.observer = setup.make_observer(self.problem, self.options)
        self._prepare()

    def observe(self) -> Output:
        """Return every copy as it stands, with no outcome and no reward."""
        return self.step(np.ones(self.copies, dtype=np.int8), self.new_output())

    def set_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> None:
        """Check the actions' shape and type. The kernel checks their values."""
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.asarray(None)
        wanted = batch_shape + self._action_shape
        if array.dtype.kind not in "biuf" or array.shape != wanted:
            raise ReusableError(
                f"The action {reprlib.repr(actions)} is not in {self.action_space}. "
                f"Give numbers of shape {wanted}."
            )
        self._shaped_actions[...] = array
        if array.size >= _CHECKED_BY_NUMPY_FROM:
            highest = 1 if self._action_shape else self.problem.briefing.options
            # Read without its sign, a negative number is a large one, so one pass finds both.
            whole = array.dtype.kind != "f" and array.dtype.isnative
            highest = min(highest, 2 ** (8 * array.itemsize - 1) - 1)
            self._checked = whole and bool(array.view(f"u{array.itemsize}").max() <= highest)

    def step(self, resting: Flags, out: Output) -> Output:
        """Apply ``self.actions`` to the copies that are not resting, and fill ``out``."""
        batch, pacer = self.batch, self._pacer
        batch.reserve(self.options.hold)
        threads = self._most_threads if pacer is None else pacer.threads
        if threads > 1:
            threads = WORKERS.start(threads)
        arguments = (
            self._pattern,
            self._fixed,
            batch.state,
            batch.counters,
            resting,
            out,
            self._board,
            self._parts[threads],
            threads,
            self._checked,
        )
        if self._kernel is None:
            self._require_reset()
            self._kernel = entry_point(step_batch, *arguments)
        try:
            if pacer is None:
                bad = self._kernel(*arguments)
            else:
                started, bad = perf_counter(), self._kernel(*arguments)
                pacer.note(started, perf_counter())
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
        if self.options.observation == "options":
            rows = option_fields.split(flat, self.problem.briefing.options)
            return {self.options.observation_keys[1]: mask.copy(), **rows}
        return dict(zip(self.options.observation_keys, (flat, mask.copy()), strict=True))

    def infos(self, out: Output) -> dict[str, Any]:
        """Return the info's keys, each with one row a copy."""
        return self.outputs.infos(out) if self.info else {}

    def action_masks(self) -> NDArray[np.bool_]:
        """Return each copy's mask in the form that sb3-contrib takes."""
        available = self.batch.state.available != 0
        if self.problem.briefing.single:
            return np.concatenate([np.ones((self.copies, 1), dtype=bool), available], axis=1)
        return np.stack([np.ones_like(available), available], axis=2).reshape(self.copies, -1)

    def render(self, copy: int, mode: str | None) -> Any:
        """Draw one copy's occupancy and objectives."""
        if mode is None:
            return None
        self._require_reset()
        state, room = self.batch.state, self.problem.briefing.scales.capacity
        picture = rendering.describe(
            self.problem, int(state.clock[copy]), 1 - state.free[copy] / room, state.totals[copy]
        )
        return rendering.as_text(picture) if mode == "ansi" else rendering.as_pixels(picture)

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("Call reset() first.")


class EngineOwner:
    """What the single and the vector environment both show of their engine."""

    _engine: Engine

    @property
    def problem(self) -> Problem:
        """The problem being simulated."""
        return self._engine.problem

    @property
    def horizon(self) -> int:
        """The number of steps in an episode."""
        return self._engine.settings.horizon

    @property
    def options(self) -> dict[str, Any]:
        """Every option, defaults included: ``ReusableEnv(problem, **options)`` is the same."""
        return self._engine.options.as_arguments()

    @property
    def observer(self) -> Observer:
        """What writes the observation, for a compiled policy that must see the same."""
        return self._engine.observer

    @property
    def reward_space(self) -> spaces.Box:
        """With ``reward="vector"``, one copy's rewards' space, as MO-Gymnasium expects."""
        if self._engine.options.reward != "vector":
            raise AttributeError("reward_space exists only with reward='vector'.")
        return spaces.Box(0, np.inf, (len(self.problem.objectives),), np.float64)


_DERIVED = (
    "settings",
    "_fixed",
    "_pattern",
    "_pacer",
    "_board",
    "_kernel",
    "none_resting",
    "actions",
    "_shaped_actions",
    "first_action",
    "outputs",
    "new_output",
)
