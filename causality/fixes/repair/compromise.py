"""The setting that helps most traces and breaks none, where none meets every demand."""

from collections.abc import Iterable, Sequence

from causality.fixes.repair.demands import Demands
from causality.fixes.repair.parameters import Parameters, Setting, change_of, with_values

_STEPS = tuple(2.0**-power for power in range(3, 10))
"""As parts of the bounds: from half the widest gap between levels to about a slight change."""


def compromise(
    parameters: Parameters, demands: Demands, starts: Iterable[Setting], most: int
) -> Setting:
    """The best setting of up to `most` parameters that is found, changing one at a time.

    It goes as far as helps any trace, so that it shows how many can be helped at all.
    """

    def best(settings: Sequence[Setting]) -> Setting:
        scores = demands.scores([each for each in settings if len(each) <= most])
        return min(scores, key=lambda s: (scores[s], len(s), change_of(parameters, s)))

    def improved(setting: Setting) -> Setting:
        for _ in range(most):
            levels = ((name, level) for name, p in parameters.items() for level in p.levels())
            setting = best([setting, *(with_values(setting, [level]) for level in levels)])
        return setting

    setting = best([improved(()), improved(best([(), *starts]))])
    for step in _STEPS:
        for name, value in setting:
            parameter = parameters[name]
            nearby = (parameter.at(parameter.position(value) + way * step) for way in (-1, 1))
            setting = best([setting, *(with_values(setting, [(name, each)]) for each in nearby)])
    return setting
