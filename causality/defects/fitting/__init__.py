"""Diagnosing a recorded run that the model does not reproduce: the model is the normal.

| file | its job |
|---|---|
| noise, recording, inputs | what counts as a match |
| unknowns, hypothesis, bench | what may be changed, and the run of one guess |
| screen, refine, initial, extension | how guesses are made and improved |
| selection, rivals | which of them to believe |
| conclusion, diagnosis, replay | the records, the entry, and their check |
"""

from causality.defects.fitting.diagnosis import Fitted, departs, fit
from causality.defects.fitting.replay import replay_faults

__all__ = ["Fitted", "departs", "fit", "replay_faults"]
