"""The inside of a local worker."""

from __future__ import annotations

import os
import pickle
import queue
import threading

from reusable_bench.execution.jobs import Job, Outcome, perform_as_worker


def serve(orders: int, replies: int) -> None:
    """Do the jobs that come from one file descriptor, and report to the other."""
    jobs: queue.SimpleQueue[tuple[bytes, Job]] = queue.SimpleQueue()
    pipe = os.fdopen(replies, "wb")

    def listen() -> None:
        # The pipe closes when the parent ends, however it ends, and so does any run.
        try:
            with os.fdopen(orders, "rb") as incoming:
                while True:
                    jobs.put(pickle.load(incoming))
        finally:
            os._exit(0)

    def send(news: Outcome | float) -> None:
        try:
            pickle.dump(news, pipe)
            pipe.flush()
        except OSError:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    send(0.0)  # Tells the parent that any death from here on is the job's doing.
    while True:
        send(perform_as_worker(*jobs.get(), send))
