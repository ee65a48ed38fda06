"""Getting the runs done: in this process, in local workers, or on a Dask cluster."""

from reusable_bench.execution.agenda import Progress
from reusable_bench.execution.dispatch import Venue

__all__ = ["Progress", "Venue"]
