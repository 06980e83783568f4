"""The wording of mistakes in a formula: where, what, and what to write instead."""

import difflib
import re

from bridge.errors import InputError
from causality.effect.grammar import FUNCTIONS, KEYWORDS

_SHOWN_EITHER_SIDE = 60
_BACKTICKS = "A name with unusual characters goes in backticks: `flow rate`."
_WINDOW = "A window follows always, eventually or until and has two ends: always[1, 2.5)(x > 0)."

_SPELLINGS = {
    "&&": "and", "&": "and", "/\\": "and", "\N{LOGICAL AND}": "and",
    "||": "or", "|": "or", "\\/": "or", "\N{LOGICAL OR}": "or",
    "!": "not", "~": "not", "\N{NOT SIGN}": "not",
    "->": "implies", "-->": "implies", "==>": "implies", "\N{RIGHTWARDS ARROW}": "implies",
    "=": "==", "===": "==", "=<": "<=", "~=": "!=", "<>": "!=", "/=": "!=",
    "\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{NOT EQUAL TO}": "!=", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*", "[]": "always",
}  # fmt: skip
_SYMBOL_ADVICE = {symbol: f'Write "{ours}".' for symbol, ours in _SPELLINGS.items()} | {
    "=>": 'Write ">=" or "implies".',
    "^": "Write a power as a product: x * x.",
    "**": "Write a power as a product: x * x.",
}
_OTHER_WORDS = {
    "g": "always", "alw": "always", "globally": "always",
    "f": "eventually", "ev": "eventually", "finally": "eventually", "u": "until",
}  # fmt: skip


class Mistake(Exception):
    """Something wrong at one place in a formula."""

    def __init__(self, position: int, explanation: str) -> None:
        super().__init__(explanation)
        self.position = position

    def shown_in(self, text: str) -> InputError:
        """The explanation, then the formula on one line with a caret under the place."""
        start = max(self.position - _SHOWN_EITHER_SIDE, 0)
        stop = self.position + _SHOWN_EITHER_SIDE
        before = ("..." if start else "") + text[start : self.position]
        after = text[self.position : stop] + ("..." if stop < len(text) else "")
        line = "".join(c if c.isprintable() else " " for c in before + after)
        return InputError(f"{self}\n    {line}\n    {' ' * len(before)}^")


def unexpected(text: str, position: int, found: str) -> Mistake:
    """Why the grammar has no place for `found`, which is empty at the end of the text."""
    if not found:
        return _unfinished(text)
    return (
        _foreign_symbol(text, position)
        or _foreign_word(text, position, found)
        or Mistake(position, _misplaced(text[:position].rstrip(), found))
    )


def _unfinished(text: str) -> Mistake:
    end = len(text.rstrip())
    if not end:
        return Mistake(0, "The formula is empty. Write a condition, such as speed > 30.")
    if comma := re.search(r"[<>=]\s*-?\d+,(?=\d)", text):  # always(x > 1,5) reads as a window
        return Mistake(comma.end() - 1, _misplaced("", ","))
    if text.count("(") + text.count("[") > text.count(")") + text.count("]"):
        return Mistake(end, 'The formula ends inside a bracket. Finish it and close it with ")".')
    return Mistake(end, "The formula ends too early. Add what the last operator applies to.")


def _foreign_symbol(text: str, position: int) -> Mistake | None:
    """An operator of another language. The grammar may have accepted its first characters."""
    for symbol in sorted(_SYMBOL_ADVICE, key=len, reverse=True):
        start = text.find(symbol, max(position - len(symbol) + 1, 0), position + len(symbol))
        if start >= 0:
            return Mistake(start, f'"{symbol}" is not an operator. {_SYMBOL_ADVICE[symbol]}')
    return None


def _foreign_word(text: str, position: int, found: str) -> Mistake | None:
    """A misspelt operator or an unknown function, which the grammar has taken for a name."""
    if (word := re.match(r"\w+", found)) and (ours := _meant(word[0], KEYWORDS)):
        return Mistake(position, f'"{word[0]}" is not an operator. Did you mean "{ours}"?')
    previous = re.search(r"(?<![\w.])([^\W\d]\w*)(\[[\d, ]*\])?\s*$", text[:position])
    if not previous or previous[1] in KEYWORDS:
        return None
    name, start = previous[1], previous.start()
    opens = found in ("(", "[")
    if name == "der" and opens:
        return Mistake(start, "der takes the name of one FMU variable, with no space: der(x).")
    if (opens or len(name) > 2) and (ours := _meant(name, KEYWORDS + FUNCTIONS)):
        return Mistake(start, f'"{name}" is not an operator. Did you mean "{ours}"?')
    if found == "(":
        known = ", ".join(FUNCTIONS)
        return Mistake(start, f'"{name}" is not a function. Pick from: {known}. {_BACKTICKS}')
    return None


def _meant(word: str, known: tuple[str, ...]) -> str | None:
    if word in known:
        return None
    folded = word.lower()[:50]
    close = difflib.get_close_matches(folded, known, n=1, cutoff=0.8)
    return close[0] if close else _OTHER_WORDS.get(folded)


def _misplaced(before: str, found: str) -> str:
    if found in ("`", "'"):
        return f"This quoted name is empty or never closed. End the name with {found}."
    if found in ("[", "]", ":", ";"):
        return f'"{found}" cannot stand here. {_WINDOW} Group with round brackets.'
    if found == ",":
        return f'"," cannot stand here. Decimals take a point: 2.5. {_WINDOW}'
    if found == ")" and before.count("(") + before.count("[") <= before.count(")"):
        return 'This ")" closes no bracket. Remove it, or add the "(".'
    if found in ("not", "always", "eventually"):
        return f'"{found}" cannot stand here. Join conditions with "and", "or" or "implies".'
    if found in ("and", "or", "implies", "until") or found[0] in ")<>=!*/":
        return f'Something is missing before "{found}". Add a signal, a number or a condition.'
    if found[0].isalnum() or found[0] in "_(`'":
        return (
            f'An operator is missing before "{found[:40]}". Add one, such as "*" or "and"; '
            f"numbers take no unit. {_BACKTICKS}"
        )
    return f"{found[:40]!r} has no meaning in a formula. {_BACKTICKS}"
