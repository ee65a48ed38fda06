"""Showing results: tables, plots, and one page that holds them all."""

from reusable_bench.report.page import write_report

__all__ = ["write_report"]
