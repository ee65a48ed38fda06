"""Writing a table into its place in a doc page."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def write_table(page: str, name: str, rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- end -->``. Row 0 is the header."""
    rule = ["---" if column < text_columns else "---:" for column in range(len(rows[0]))]
    table = "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])
    path = ROOT / "docs" / page
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, count = pattern.subn(lambda found: found[1] + table + found[2], path.read_text("utf-8"))
    if count != 1:
        raise LookupError(f"{path} must have one <!-- {name} --> … <!-- end -->.")
    path.write_text(text, "utf-8")
