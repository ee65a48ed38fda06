"""Showing users' text as text."""

from __future__ import annotations

import unicodedata

# Controls, surrogates, line breaks, and the marks that reorder what follows them.
_HIDDEN_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _HIDDEN_CATEGORIES or character in _REORDERING
        else character
        for character in text
    )
