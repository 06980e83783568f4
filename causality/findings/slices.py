"""The slices of a cause or a defect, in seconds."""

import attrs


@attrs.frozen(kw_only=True)
class ForcedSlice:
    """A variable on [start, end), and the alternative that removes the effect.

    `time`, `actual` and `alternative` have an entry per step, or one in all for a constant.
    """

    variable: str
    start: float
    end: float
    time: tuple[float, ...] = attrs.field(repr=False)
    actual: tuple[float, ...] = attrs.field(repr=False)
    alternative: tuple[float, ...] = attrs.field(repr=False)


@attrs.frozen(kw_only=True)
class HeldSlice:
    """A variable that is held at its actual values on [start, end)."""

    variable: str
    start: float
    end: float
