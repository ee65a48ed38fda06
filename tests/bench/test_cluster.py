"""A real Dask scheduler and two worker processes, on loopback."""

import os
import socket
import sys

import pytest

from reusable_bench import Learner, benchmark, score
from reusable_bench.harness import AgentFailedWarning
from reusable_bench.results import provenance
from reusable_env import ReusableError
from tests.bench.samples import Counting, Fatal, Faulty, Planner, desk, figures_of, reusable

distributed = pytest.importorskip("distributed")
from reusable_bench.execution import cluster as cluster_module  # noqa: E402


def on_loopback(workers, folder):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(folder),
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with on_loopback(2, tmp_path_factory.mktemp("dask")) as running:
        yield running


@pytest.mark.skipif(os.name != "posix", reason="Sends a POSIX signal.")
def test_dask_gives_the_figures_of_one_process_even_when_a_worker_is_lost(cluster, tmp_path):
    agents = {
        "killed once": Fatal(once=str(tmp_path / "killed")),
        "imwu": "imwu",
        "osa": "osa",
        "stateful": Counting(),
        "lambda": lambda observation, info: int(info["type"] < 2),
        "trained": Planner(tmp_path / "diary"),
        "faulty": Faulty,
    }
    with pytest.warns(AgentFailedWarning, match="seed 1, step 7"):
        here = benchmark("trunk", agents, 3, 500, jobs=1)
        (tmp_path / "diary").unlink()
        there = benchmark("trunk", agents, 3, 500, cluster=cluster.scheduler_address)
    expected, found = figures_of(here), figures_of(there)
    for document in (expected, found):
        del document["failures"][0]["traceback"]
    assert found == expected
    assert (tmp_path / "killed").exists()
    assert str(os.getpid()) not in (tmp_path / "diary").read_text().split()


def test_workers_need_none_of_the_users_files(cluster, tmp_path, monkeypatch):
    (tmp_path / "far_helper.py").write_text("def admit(kind): return int(kind == 0)\n")
    (tmp_path / "far_agent.py").write_text(
        "import far_helper\n"
        "class Mine:\n"
        "    knows = 'p'\n"
        "    def act(self, observation, info): return far_helper.admit(info['type'])\n"
    )
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        monkeypatch.syspath_prepend(tmp_path)
        there = benchmark(desk(), "far_agent:Mine", seeds=2, cluster=client)
        assert not any(client.run(lambda: "far_agent" in sys.modules).values())
    assert figures_of(there) == figures_of(benchmark(desk(), "far_agent:Mine", seeds=2, jobs=1))
    del sys.modules["far_agent"], sys.modules["far_helper"]


def test_a_learner_trains_on_the_workers_to_the_same_score(cluster):
    learner = Learner(lambda course: course.report(0, "sjf" if course.seed else "greedy"))
    asked = {"suite": "hard", "scenarios": "quiet-calls", "training_seeds": 2}
    there = score(learner, cluster=cluster.scheduler_address, **asked)
    assert there == score(learner, jobs=1, **asked)


def test_a_worker_with_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(provenance, "release", lambda: "0.0.1")
    result = reusable("bench", "trunk", "--agents=greedy", "--cluster", cluster.scheduler_address)
    assert result.exit_code == 2
    assert "Install 0.0.1 there" in result.stderr


def test_a_scheduler_that_is_not_there_is_the_users_mistake(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(ReusableError, match="No Dask scheduler answers"):
            benchmark(desk(), "greedy", cluster=address)


def test_it_waits_for_workers_but_not_for_a_scheduler_that_has_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
    with on_loopback(0, tmp_path) as empty:

        def close_once_waiting(share, detail):
            if "waiting for a worker" in detail:
                empty.close()

        with pytest.raises(ReusableError, match=r"The cluster at tcp://127\.0\.0\.1:\d+ failed"):
            benchmark(
                desk(), "greedy", cluster=empty.scheduler_address, progress=close_once_waiting
            )
