"""Diagnosing a recorded run that the model does not reproduce: the model is the normal.

| file | its job |
|---|---|
| noise, recording, inputs | what counts as a match |
| unknowns, routes, targets, start_values | what may be changed |
| hypothesis, bench, shortcuts, limits | one guess, and its run |
| initial, extension, screen, fitter, refine | how guesses are made and improved |
| selection, rivals | which of them to believe |
| conclusion, separating, diagnosis, replay | the records, the entry, and their check |
"""

from causality.defects.fitting.diagnosis import Fitted, can_fit, departs, fit, left_out
from causality.defects.fitting.replay import replay_faults

__all__ = ["Fitted", "can_fit", "departs", "fit", "left_out", "replay_faults"]
