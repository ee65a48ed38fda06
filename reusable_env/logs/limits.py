"""The largest logs that are accepted. Each is checked before anything large is allocated."""

BYTES = 2**30
"""Of the file, and of what it unpacks to."""
ROWS = 10_000_000
COLUMNS = 16_384
LINE_CHARACTERS = 2**20
TITLE_ROWS = 100
"""How far down the header may stand."""
HINDSIGHT_CELLS = 5_000_000
"""Requests × (resources + objectives)."""
