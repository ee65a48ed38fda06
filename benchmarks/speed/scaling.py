"""How time grows with size, what memory is taken, and how long starting takes.

python -m speed.scaling
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time

from speed.compare import OURS, Work, seconds_each, vector_steps, whole_run

_FIRST_STEP = f"""
import gymnasium
env = gymnasium.make({OURS!r}, problem="assortment-20")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
_MANY_COPIES = f"""
import gymnasium, numpy
envs = gymnasium.make_vec({OURS!r}, num_envs=1024, problem="assortment-200-tight")
envs.reset(seed=0)
for _ in range(20_000):  # Offering all that is in stock fills every product.
    info = envs.step(numpy.ones(envs.action_space.shape, dtype="int8"))[-1]
assert info["occupancy"].mean() > 180
"""
_LONG_RUN = """
import reusable_agents
reusable_agents.run("assortment-20", "osa", horizon=10**8)
"""


def total_time(work: Work) -> Work:
    """Count a piece of work as one unit, whatever its size."""
    return lambda: min(work(), 1)


def process(*arguments: str, **variables: str) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a fresh interpreter."""
    started = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, env=os.environ | variables
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def main() -> None:
    """Print the figures."""
    # A child's peak starts at its parent's size, so these come before anything grows here.
    process("-c", _FIRST_STEP)
    process("-c", _MANY_COPIES.partition("for _")[0])  # Both fill the cache of compiled code.
    peer = ("-c", "import gymnasium; gymnasium.make('CartPole-v1').reset()")
    starts = {
        "import and first step": ("-c", _FIRST_STEP),
        "--help": ("-m", "reusable_bench", "--help"),
        "CartPole": peer,
    }
    for name, arguments in starts.items():
        print(f"{name}: {statistics.median(process(*arguments)[0] for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        cold = process("-c", _FIRST_STEP, NUMBA_CACHE_DIR=empty)
    print("the same first step from an empty cache: {:.1f} s, {:.0f} MB".format(*cold))
    for name, code in {"1,024 full copies": _MANY_COPIES, "10^8 steps": _LONG_RUN}.items():
        print("{}: {:.0f} s, {:.0f} MB".format(name, *process("-c", code)), flush=True)
    sizes = {
        "horizon": [whole_run("assortment-20", "imwu", steps) for steps in (200_000, 2_000_000)],
        "types": [whole_run(f"assortment-20(types={n})", "imwu") for n in (1_000, 10_000)],
        # Beyond 256 resources it no longer tries its tolls, and so would seem to get quicker.
        "resources, for bid-price": [
            whole_run(f"wavelengths(wavelengths={n}, erlangs={5 * n})", "bid-price")
            for n in (1, 10)
        ],
        "products, for bid-price": [
            whole_run(f"assortment-20(products={n})", "bid-price") for n in (14, 140)
        ],
        "copies": [vector_steps(OURS, n, problem="cloud") for n in (1_024, 10_240)],
    }
    for name, works in sizes.items():
        small, large = seconds_each(*map(total_time, works), rounds=5)
        print(f"ten times the {name}: {large / small:.1f}× the time", flush=True)


if __name__ == "__main__":
    main()
