"""Where DoWhy's `gcm.attribute_anomalies` ranks the planted fault, on the cases of `ranks`."""

from typing import Any

import networkx
import numpy as np
import pandas
from dowhy import gcm

from scripts.benchmarks.cases import KINDS, Case
from scripts.benchmarks.ranks import all_cases, place
from scripts.benchmarks.report import Options, Report, progress, table_of
from scripts.benchmarks.scenarios import Plant, Signals, parents

_TRAINING_ROWS, _SAMPLES, _PERMUTATIONS = 4000, 200, 10
"""Less than DoWhy's defaults, 3,000 samples and Shapley values to convergence, to save time."""

_METHOD = (
    "DoWhy gets the true graph. It needs one without loops, so the edges that close a loop come "
    "from the row before. Each row of the passing runs is a sample, each mechanism is a linear "
    "model with additive noise, and a signal counts as its distance from the mean of the "
    "passing runs at that time. The output's anomaly is attributed in three rows: where it first "
    "leaves the band, where it leaves the tube, and where it is furthest out. A variable's score "
    f"is its largest attribution, from {_SAMPLES} samples and {_PERMUTATIONS} permutations."
)


def run(options: Options) -> Report:
    gcm.config.disable_progress_bars()
    gcm.config.set_default_n_jobs(1)
    rows: list[dict[str, Any]] = []
    for plant, case in all_cases(options, ["band"]):
        gcm.util.general.set_random_seed(0)
        rows.append({"case": case.name, "rank": place(case, [{n} for n in _ranking(plant, case)])})
        progress(str(rows[-1]))
    within = [sum((row["rank"] or np.inf) <= most for row in rows) / len(rows) for most in (1, 3)]
    summary = {"normal is": KINDS["band"], "cases": len(rows)}
    summary |= {"first": f"{within[0]:.1%}", "among three": f"{within[1]:.1%}"}
    return Report("DoWhy's rank of the defect", [_METHOD, table_of([summary])], {"rows": rows})


def _ranking(plant: Plant, case: Case) -> list[str]:
    output, graph = plant.system.output, _graph(plant)
    means = {name: np.mean([each[name] for each in case.normal], axis=0) for name in case.actual}
    normal = pandas.concat([_samples(graph, each, means) for each in case.normal])
    model = gcm.InvertibleStructuralCausalModel(graph)
    for node in graph:
        regression = gcm.AdditiveNoiseModel(gcm.ml.create_linear_regressor())
        model.set_causal_mechanism(
            node, regression if graph.in_degree(node) else gcm.EmpiricalDistribution()
        )
    gcm.fit(model, normal.sample(_TRAINING_ROWS, random_state=0))

    actual = _samples(graph, case.actual, means)
    size = actual[output].abs().to_numpy()
    limits = (normal[output].abs().max(), plant.tube(case.normal)[1])
    rows = [*(int((size > limit).argmax()) for limit in limits), int(size.argmax())]
    scores = gcm.attribute_anomalies(
        model,
        output,
        actual.iloc[rows],
        attribute_mean_deviation=True,
        num_distribution_samples=_SAMPLES,
        shapley_config=gcm.shapley.ShapleyConfig(
            gcm.shapley.ShapleyApproximationMethods.PERMUTATION, num_permutations=_PERMUTATIONS
        ),
    )
    return sorted(case.suspects, key=lambda name: -np.max(scores.get(name, -np.inf)))


def _graph(plant: Plant) -> Any:
    """The output's ancestors. A parent that would close a loop becomes the root "NAME before"."""
    true, graph = parents(plant), networkx.DiGraph()
    waiting = [plant.system.output]
    graph.add_node(waiting[0])
    for name in waiting:
        for parent in true[name]:
            loops = parent in graph and networkx.has_path(graph, name, parent)
            if parent not in graph:
                waiting.append(parent)
            graph.add_edge(f"{parent} before" if loops else parent, name)
    return graph


def _samples(graph: Any, run: Signals, means: Signals) -> Any:
    columns = {}
    for node in graph:
        name = node.removesuffix(" before")
        values = run[name] - means[name]
        columns[node] = values[1:] if name == node else values[:-1]
    return pandas.DataFrame(columns)
