"""A mistake in a formula, shown at its place."""

from bridge.errors import InputError

_SHOWN_EITHER_SIDE = 60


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
