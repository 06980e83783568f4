"""Why a token cannot stand where it does, and what to write instead.

A hint never offers a replacement that means something else: "for" is not a misspelt "or".
"""

import difflib
import re

from causality.effect.mistakes import Mistake
from causality.effect.reading.grammar import FUNCTIONS
from causality.effect.reading.tokens import Token

_BACKTICKS = "A name with unusual characters goes in backticks: `flow rate`."
_WINDOW = "A window follows an operator such as always and has two ends: always[1, 2.5)(x > 0)."
_NUMBERS = "Decimals take a point, and thousands take nothing: 1500.5."

_SYMBOLS = {
    "===": 'Write "==".',
    "=<": 'Write "<=".',
    "/=": 'Write "!=".',
    "<>": 'Write "!=" between two numbers, or "eventually" before a condition.',
    "[]": 'Write "always".',
    ":=": "Write the formula alone, without a name for it.",
    "=": 'Write "==" to compare. A formula takes no name: leave out "out =".',
    "\N{EN DASH}": 'Write "-".',
}
_WORDS = {
    "for": 'For "p for 3 s on end", write duration(p) >= 3.',
    "within": 'For "q within 3 s of p", write always(p implies eventually[0, 3] q).',
    "never": 'For "never p", write always(not p).',
    "if": 'For "if p then q", write p implies q.',
    "unless": 'For "p unless q", write (p until q) or always p.',
    "between": 'For "x between 1 and 2", write 1 <= x <= 2.',
    "nor": 'For "neither p nor q", write not (p or q).',
    "nand": 'For "p nand q", write not (p and q).',
    "implied": 'For "p is implied by q", write q implies p.',
}
_OFTEN_MISSPELT = ("always", "eventually", "historically", "until", "implies")
"""Long enough that a word with nearly the same letters is no other operator."""


def unexpected(text: str, before: Token | None, found: Token, wanted_operand: bool) -> Mistake:
    """Why the grammar has no place for `found` after `before`."""
    if not found.written:
        return _unfinished(text)
    return (
        _foreign_symbol(text, found.position)
        or (before and _foreign_word(before))
        or _foreign_word(found)
        or (before and _misused_name(text, before, found))
        or Mistake(found.position, _misplaced(text[: found.position], found, wanted_operand))
    )


def _unfinished(text: str) -> Mistake:
    end = len(text.rstrip())
    if not end:
        return Mistake(0, "The formula is empty. Write a condition, such as speed > 30.")
    if comma := re.search(r"[<>=]\s*-?\d+,(?=\d)", text):  # always(x > 1,5) reads as a window
        return Mistake(comma.end() - 1, f'"," cannot stand here. {_NUMBERS}')
    if text.count("(") + text.count("[") > text.count(")") + text.count("]"):
        return Mistake(end, 'The formula ends inside a bracket. Finish it and close it with ")".')
    return Mistake(end, "The formula ends too early. Add what the last operator applies to.")


def _foreign_symbol(text: str, position: int) -> Mistake | None:
    """An operator of another language. The grammar may have accepted its first characters."""
    for symbol, advice in _SYMBOLS.items():
        start = text.find(symbol, max(position - len(symbol) + 1, 0), position + len(symbol))
        if start >= 0 and not (symbol == "=" and text[start + 1 : start + 2] in ("=", ">")):
            return Mistake(start, f'"{symbol}" is not an operator. {advice}')
    return None


def _foreign_word(token: Token) -> Mistake | None:
    """An everyday word or a misspelt operator, which was taken for a name."""
    if token.type != "NAME" or not (word := re.match(r"\w+", token.written)):
        return None
    folded = word[0].lower()[:50]
    advice = _WORDS.get(folded)
    close = difflib.get_close_matches(folded, _OFTEN_MISSPELT, n=1, cutoff=0.8)
    if not advice and close and folded != close[0]:
        advice = f'Did you mean "{close[0]}"?'
    return Mistake(token.position, f'"{word[0]}" is not an operator. {advice}') if advice else None


def _misused_name(text: str, name: Token, found: Token) -> Mistake | None:
    """A name with a bracket after it."""
    if name.type != "NAME":
        return None
    if found.value == "[" and re.match(r"\[\s*t\s*[+-]", text[found.position :]):
        return Mistake(
            found.position,
            "Only [t] can follow a signal. A condition on an earlier or later time is "
            "once[2, 2](x > 0) or eventually[2, 2](x > 0); the value one step back is prev(x).",
        )
    if found.value != "(":
        return None
    if text.startswith("(t)", found.position):
        return Mistake(
            found.position,
            'A signal takes no "(t)": write x or x[t]. Model time is "time", '
            f"and the functions are: {', '.join(FUNCTIONS)}.",
        )
    if name.value == "der":
        return Mistake(
            name.position,
            "der takes the name of one FMU variable, with no space: der(x). "
            "The slope of any term from step to step is rate(...).",
        )
    if (word := name.value.partition("[")[0]) in (*FUNCTIONS, "prev", "next"):
        return Mistake(name.position, f"{word} takes no window. {_WINDOW}")
    return Mistake(
        name.position,
        f'"{name.written[:40]}" is not a function. Pick from: {", ".join(FUNCTIONS)}. {_BACKTICKS}',
    )


def _misplaced(before: str, token: Token, wanted_operand: bool) -> str:
    found = token.written[:40]
    if found in ("`", "'"):
        return f"This quoted name is empty or never closed. End the name with {found}."
    if found in ("[", "]", ":", ";"):
        return f'"{found}" cannot stand here. {_WINDOW} Group with round brackets.'
    if found == ",":
        return f'"," cannot stand here. {_NUMBERS} {_WINDOW}'
    if found == ")" and before.count("(") + before.count("[") <= before.count(")"):
        return 'This ")" closes no bracket. Remove it, or add the "(".'
    if found == "|":
        return '"|" means "or". An absolute value is abs(x).'
    if token.type == "STRAY":
        return f"{found!r} has no meaning in a formula. {_BACKTICKS}"
    if token.type in ("NOT", "QUANTIFIER", "NEIGHBOUR"):
        return f'"{found}" cannot stand here. Join conditions with "and", "or" or "implies".'
    if wanted_operand:
        return f'Something is missing before "{found}". Add a signal, a number or a condition.'
    if found == ")" or before.rfind("[") > max(before.rfind("]"), before.rfind(")")):
        return f'"{found}" cannot stand here. {_WINDOW} Its units are ns, us, ms, s, min, h and d.'
    missing = f'An operator is missing before "{found}". Add one, such as "*" or "and"'
    if token.type == "NAME" and re.search(r"(?<![\w.])[\d.]+\s*$", before):
        return f"{missing}; numbers take no unit but one of time, so convert to the signal's unit."
    return f"{missing}. {_BACKTICKS}"
