"""A user's names in C. None reaches the compiler as it is."""

import re
import unicodedata

LONGEST = 40


def word(name: str) -> str:
    """ASCII letters, digits and single underscores: φ becomes phi."""
    spelled = "".join(map(_spelled, unicodedata.normalize("NFKD", name)))
    return "_".join(re.findall("[A-Za-z0-9]+", spelled))[:LONGEST].rstrip("_")


def _spelled(character: str) -> str:
    if character.isascii():
        return character
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return f"u{ord(character):04x}" if character.isalnum() else ""


def comment(text: str) -> str:
    """With nothing that could end a comment, form a trigraph or join two lines."""
    return "".join(c if c.isalnum() or c in " _-+.,:()[]'" else f"<U+{ord(c):04X}>" for c in text)


class Identifiers:
    """Gives out each identifier once. A role's prefix keeps it clear of keywords and of libm."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, role: str, name: str) -> str:
        candidate = wanted = f"{role}{word(name) or 0}"
        count = 1
        while candidate in self._taken:
            count += 1
            candidate = f"{wanted}_{count}"
        self._taken.add(candidate)
        return candidate
