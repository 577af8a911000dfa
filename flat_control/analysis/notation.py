"""How an explanation is written down: as plain text or as LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import greek_letters_set, tex_greek_dictionary


class Verbatim(list[str]):
    """Lines to be copied as they stand."""


class PlainText:
    def words(self, text: str) -> str:
        return text

    def letter(self, greek: str) -> str:
        return greek

    def expression(self, value: Expr | int) -> str:
        return sympy.sstr(value).replace("**", "^").replace("absolute(", "abs(")

    def equation(self, left: Expr, right: Expr | int) -> str:
        return " = ".join(dict.fromkeys((self.expression(left), self.expression(right))))

    def names(self, names: Iterable[str]) -> str:
        return ", ".join(self.expression(Symbol(name)) for name in names)

    def document(self, title: str, sections: Mapping[str, list[str]]) -> str:
        parts = (
            ("\n" if isinstance(lines, Verbatim) else "\n  ").join([heading, *lines])
            for heading, lines in sections.items()
        )
        return "\n\n".join([title, *parts])


class Latex(PlainText):
    """A whole document for pdflatex. A user's names and title stay text."""

    def words(self, text: str) -> str:
        return "".join(map(_text_character, text))

    def letter(self, greek: str) -> str:
        return _text_character(greek)

    def expression(self, value: Expr | int) -> str:
        return f"${_math(value)}$"

    def equation(self, left: Expr, right: Expr | int) -> str:
        return f"${' = '.join(dict.fromkeys((_math(left), _math(right))))}$"

    def document(self, title: str, sections: Mapping[str, list[str]]) -> str:
        lines = [
            r"\documentclass{article}",
            r"\usepackage{amsmath}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\setlength{\parindent}{0pt}\setlength{\parskip}{1ex}\raggedright",
            r"\begin{document}",
            rf"\section*{{{self.words(title)}}}",
        ]
        for heading, paragraphs in sections.items():
            if isinstance(paragraphs, Verbatim):
                paragraphs = [rf"\texttt{{{self.words(p).replace(' ', '~')}}}" for p in paragraphs]
            lines += [rf"\subsection*{{{heading}}}", "\n\n".join(paragraphs)]
        return "\n".join([*lines, r"\end{document}"])


Notation = PlainText


def _math(value: Expr | int) -> str:
    names = {free: _math_name(free.name) for free in getattr(value, "free_symbols", ())}
    return sympy.latex(value, symbol_names=names, mul_symbol=r"\,")


def _math_name(text: str) -> str:
    name, bracket, shift = text.partition("[")
    stem, index = re.fullmatch(r"(.*?)([0-9]*)", name).groups()  # type: ignore[union-attr]
    body = stem if len(stem) == 1 and stem.isascii() else rf"\text{{{Latex().words(stem)}}}"
    subscript = ",".join(filter(None, (index, bracket + shift)))
    return f"{{{body}_{{{subscript}}}}}" if subscript else f"{{{body}}}"


def _text_character(character: str) -> str:
    if character.isascii():
        if character == "_":
            return r"\_"
        return rf"\texttt{{\char{ord(character)}}}" if character in "\\{}$&#^%~<>|" else character
    words = unicodedata.name(unicodedata.normalize("NFKC", character)[0], "").split()
    letter = words[-1].lower().replace("lamda", "lambda") if words[:1] == ["GREEK"] else ""
    if letter in greek_letters_set:
        letter = letter.capitalize() if "CAPITAL" in words else letter
        return "$" + tex_greek_dictionary.get(letter, "\\" + letter) + "$"
    return character if character <= "ÿ" and character.isalpha() else f"[U+{ord(character):04X}]"
