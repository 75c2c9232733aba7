"""Text for people: counts in words, and users' own text made harmless in spreadsheets and terminals."""

import unicodedata

# Controls, invisible formatting such as right-to-left overrides, lone surrogates, and line separators.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def csv_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Not for numbers."""
    starts_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if starts_formula else text


def printable(text: str) -> str:
    """Spell out control characters as Python does, so that text cannot move the cursor or fake a line."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _UNPRINTABLE else character
        for character in text
    )
