"""The recorded outputs, and how far a run is from them."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from bridge.arrays import Bools, Floats, Ints
from causality.analysis.problem import Problem
from causality.causes.ac1 import comparable
from causality.defects.fitting.noise import (
    Noise,
    estimate_noise,
    onset,
    resolution,
    running_median,
    threshold,
)

FEWEST_SAMPLES = 8
"""With fewer, a signal's noise cannot be estimated."""

GLITCH, _SPIKE = 2, 3.0
"""Up to so many samples count as no more than so many standard deviations from those around."""
_DISCRETE_NOISE = 1 / 3
"""So that a switch may come three samples early or late, and no more."""
_FLOAT32 = 2.0**-23


@attrs.frozen(eq=False)
class Channel:
    """One recorded signal within the run. `part` is its place among the samples of all."""

    name: str
    time: Floats
    values: Floats
    position: Floats
    """In rows of the grid."""
    between: Bools
    """The samples that lie between two rows, or at a jump."""
    least_noise: float
    allowed: float
    """The bias that the tolerance and rounding explain."""
    part: slice


def _distinct(problem: Problem) -> Iterator[str]:
    """The comparable signals, without the copies that a tool writes for each alias."""
    variables, seen = problem.model.system.variables, set()
    in_effect = problem.stated_effect.names if problem.stated_effect else ()
    for name in comparable(problem):
        column, (factor, offset) = problem.recorded[name], variables[name].sign
        stored = factor * column.values + offset
        content = (variables[name].address, hash(column.time.tobytes()), hash(stored.tobytes()))
        if content not in seen or name in in_effect:
            yield name
        seen.add(content)


def channels(problem: Problem) -> Iterator[Channel]:
    """The recorded signals that the model computes."""
    grid, first = problem.grid, 0
    for name in _distinct(problem):
        column = problem.recorded[name]
        position = (column.time - grid.start) / grid.step
        slack = 1e-3 + _FLOAT32 * np.abs(column.time) / grid.step
        inside = (position > -slack) & (position < grid.steps + slack) & np.isfinite(column.values)
        if inside.sum() < FEWEST_SAMPLES:
            continue
        time, values, position = column.time[inside], column.values[inside], position[inside]
        between = np.abs(position - np.rint(position)) > slack[inside]
        position = np.where(between, position, np.rint(position)).clip(0, grid.steps)
        repeated = time[1:] == time[:-1]
        between[1:] |= repeated
        between[:-1] |= repeated
        least_noise, allowed = _DISCRETE_NOISE, 0.0
        if problem.model.system.variables[name].kind == "real":
            smooth = running_median(values, 2 * GLITCH + 1)
            usual = values[np.abs(values - smooth) <= np.ptp(smooth)]  # a glitch widens nothing
            size, step = float(np.abs(usual).max()), resolution(values)
            scale = float(np.ptp(usual)) or size or 1.0
            least_noise = step / math.sqrt(12)
            allowed = problem.analysis.tolerance * scale + _FLOAT32 * (size or 1.0) + step / 2
        part = slice(first, first + len(time))
        yield Channel(name, time, values, position, between, least_noise, allowed, part)
        first = part.stop


class Recording:
    """The samples of all channels in one vector. A run is an array with a row for each channel."""

    def __init__(self, problem: Problem) -> None:
        self.channels = list(channels(problem))
        self.names = [channel.name for channel in self.channels]
        counts = [len(channel.time) for channel in self.channels]
        self.count = sum(counts)
        if not self.count:
            return
        self.values = np.concatenate([channel.values for channel in self.channels])
        self.position = np.concatenate([channel.position for channel in self.channels])
        self.owner: Ints = np.repeat(np.arange(len(counts)), counts)
        """The channel of each sample."""
        self.allow(0.0)
        self._between = np.concatenate([channel.between for channel in self.channels])
        row = np.minimum(self.position.astype(np.int64), problem.grid.steps - 1)
        self._cell = self.owner * problem.grid.rows + row
        self._fraction = self.position - row
        self._firsts = np.cumsum([0, *counts[:-1]])
        places, firsts = np.arange(self.count), self._firsts[self.owner]
        lasts = firsts + np.array(counts)[self.owner] - 1
        self._previous = np.maximum(places - 1, firsts)
        self._around = (  # mirrored at a channel's ends
            np.where(places - GLITCH < firsts, places + 2 * GLITCH, places - GLITCH),
            np.where(places + GLITCH > lasts, places - 2 * GLITCH, places + GLITCH),
        )

    def allow(self, error: Floats | float) -> None:
        """Let each sample be off by `error`, beyond the tolerance and its rounding."""
        self.allowed: Floats = (
            np.array([each.allowed for each in self.channels])[self.owner] + error
        )

    def sample(self, run: Floats) -> Floats:
        """A run's values at the times of the samples."""
        before, after = run.take(self._cell), run.take(self._cell + 1)
        values: Floats = before + self._fraction * (after - before)
        return values

    def noises(self, difference: Floats) -> list[Noise]:
        """The noise of each channel, as it appears beside a run that differs by `difference`."""
        noises = []
        for channel in self.channels:
            noise = estimate_noise(channel.values, difference[channel.part])
            if noise.size.max() <= max(channel.least_noise, channel.allowed):
                noise = Noise(noise.size)  # what is correlated there is not noise
            noises.append(attrs.evolve(noise, size=np.maximum(noise.size, channel.least_noise)))
        return noises

    def weigh_by(self, difference: Floats) -> None:
        """Estimate the noise by which `residuals` are scaled from now on."""
        noises = self.noises(difference)
        self.scale = np.hypot(np.concatenate([noise.size for noise in noises]), self.allowed)
        """How far each sample may be expected to lie from the true run."""
        self._correlation = np.array([noise.correlation for noise in noises])[self.owner]
        self._correlation[self._firsts] = 0.0
        self._fresh_scale = self.scale * np.sqrt(1 - self._correlation**2)

    def whitened(self, difference: Floats) -> Floats:
        """Independent and of unit variance, where `difference` is noise."""
        fresh = difference - self._correlation * difference[self._previous]
        scaled: Floats = fresh / self._fresh_scale
        return scaled

    def residuals(self, difference: Floats) -> Floats:
        """What least squares minimises."""
        return self.whitened(self.without_glitches(difference))

    def without_glitches(self, difference: Floats) -> Floats:
        return self._without_spikes(difference, self.scale)

    def onsets(self, run: Floats) -> dict[str, float]:
        """The row from which each channel differs from `run` by more than its noise, if it does.

        The noise is estimated anew, so the verdict depends on nothing that was tried before.
        """
        difference = self.values - self.sample(run)
        noises, allowed = self.noises(difference), self.allowed
        if self._between.any():  # interpolation errs by no more than the second difference
            bends = np.pad(np.abs(np.diff(run, 2)), ((0, 0), (1, 1)), mode="edge")
            nearby = np.maximum(bends.take(self._cell), bends.take(self._cell + 1))
            allowed = allowed + self._between * nearby
        sizes = np.concatenate([noise.size for noise in noises])
        difference, limit = self._without_spikes(difference, sizes), threshold(self.count)
        onsets = {}
        for channel, noise in zip(self.channels, noises, strict=True):
            first = onset(difference[channel.part], noise, allowed[channel.part], limit)
            if first is not None:
                onsets[channel.name] = float(channel.position[first])
        return onsets

    def _without_spikes(self, difference: Floats, size: Floats) -> Floats:
        """A glitch of the logger, or a jump that comes a little late, is no departure."""
        previous, following = (difference[each] for each in self._around)
        low, high = np.minimum(previous, following), np.maximum(previous, following)
        return np.minimum(np.maximum(difference, low - _SPIKE * size), high + _SPIKE * size)
