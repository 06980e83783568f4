"""The grammar of formulas, in lark's notation, from the loosest operator to the tightest.

Numbers and conditions share one set of rules, because an opening bracket may start either.
The parser tells them apart as it builds the tree, where it can say what is wrong.
"""

KEYWORDS = ("not", "and", "or", "implies", "always", "eventually", "until", "true", "false")
FUNCTIONS = ("abs", "min", "max", "leaves")

QUOTED = r"'(?:[^'\\\n]|\\.)+'"
"""A Modelica quoted identifier. The quotes are part of the FMU's name."""

_SUBSCRIPTS = r"(?:\[ *[0-9]+ *(?:, *[0-9]+ *)*\])*"
_PART = rf"(?:[^\W\d]\w*|{QUOTED}){_SUBSCRIPTS}"
_PATH = rf"{_PART}(?:\.{_PART})*"


def _or_derivative_of(name: str) -> str:
    return rf"(?:(?:{_PART}\.)*der\( *{name} *(?:, *[0-9]+ *)?\){_SUBSCRIPTS}|{_PATH})"


_NAME = _or_derivative_of(_or_derivative_of(_PATH))
_KEYWORD_TERMINALS = "\n".join(rf"{word.upper()}.2: /{word}(?![\w.])/" for word in KEYWORDS)

GRAMMAR = rf"""
?formula: disjunction (IMPLIES disjunction)*
?disjunction: conjunction (OR conjunction)*
?conjunction: until (AND until)*
?until: prefixed | until UNTIL [window] prefixed
?prefixed: comparison | NOT prefixed -> negation | (ALWAYS | EVENTUALLY) [window] prefixed
?comparison: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (SCALE signed)*
?signed: atom | SIGN signed
?atom: NUMBER -> number
    | (TRUE | FALSE) -> truth
    | (NAME | BACKTICKED) -> name
    | FUNCTION OPEN formula (COMMA formula)* CLOSE -> call
    | OPEN formula CLOSE -> group
window: (OPEN | OPEN_SQUARE) formula COMMA formula (CLOSE | CLOSE_SQUARE)

{_KEYWORD_TERMINALS}
FUNCTION.2: /(?:{"|".join(FUNCTIONS)})(?=\s*\()/
NAME: /{_NAME}/
BACKTICKED: /`[^`]+`/
NUMBER: /(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?/
COMPARE: /[<>]=?|[=!]=/
SIGN: /[+-]/
SCALE: /[*\/]/
OPEN: "("
CLOSE: ")"
OPEN_SQUARE: "["
CLOSE_SQUARE: "]"
COMMA: ","
%ignore /\s+/
"""
