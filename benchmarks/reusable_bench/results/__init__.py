"""What a benchmark found: the records, their tidy tables, and their files."""

from reusable_bench.results.files import load_results
from reusable_bench.results.model import Results, ResultSet

__all__ = ["ResultSet", "Results", "load_results"]
