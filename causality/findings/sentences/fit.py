"""A fit to a recording in plain words."""

from collections.abc import Iterator, Mapping

from bridge.errors import listing
from bridge.text import seconds
from causality.findings.fit import Departure, Explanation, Fit, Match, Shape
from causality.findings.records import VariableInfo

Variables = Mapping[str, VariableInfo]


def fit_headline(fit: Fit) -> str:
    """The verdict."""
    if fit.match is Match.MODEL:
        fitted = fit.best.initial_state or fit.best.hidden_start
        once = ", once its initial state is fitted" if fitted else ""
        return f"The model matches the recording down to its noise{once}. There is no defect."
    first = fit.signals[0]
    when = "" if first.departs_at is None else f" from {seconds(first.departs_at)} s on"
    departs = f'The recording departs from the model, in "{first.signal}"{when}'
    if fit.match is Match.NONE:
        return f"{departs}. No departure that was tried explains that."
    return f"{departs}."


def explanation_sentences(explanation: Explanation, variables: Variables) -> list[str]:
    """One defect: what departed, and what that does to the failure."""
    sentences = [f"{_departures(explanation, variables)}."]
    sentences.append("That explains the deviation down to the noise.")
    if explanation.shows_effect is False:
        sentences.append("The fitted run does not show the failure.")
    elif explanation.removes_effect:
        sentences.append("The fitted run shows the failure, and the run without this does not.")
    elif explanation.shows_effect:
        sentences.append("The failure occurs with and without it, so it has another cause.")
    return sentences


def fit_sentences(fit: Fit, variables: Variables) -> list[str]:
    """The noise, the initial state, what is left over, and what to do next."""
    noisy = [
        f"{_amount(each.noise, variables.get(each.signal), 2)} in {each.signal}"
        for each in fit.signals
        if each.noise
    ]
    sentences = [f"The noise is estimated at {listing(noisy)}."] if noisy else []
    if state := fit.best.initial_state:
        values = (f"{name} = {_value(v, variables.get(name))}" for name, v in state.items())
        sentences.append(f"The initial state was fitted, and is no defect: {listing(values)}.")
    sentences += [
        f"The recording begins as if {part.variable} were different until {seconds(part.end)} s. "
        "That is put down to a part of the initial state that the FMU does not let be set."
        for part in fit.best.hidden_start
    ]
    if fit.separating:
        recorded = {each.signal for each in fit.signals}
        names = (f"{n} with a second sensor" if n in recorded else n for n in fit.separating)
        sentences.append(f"To tell the explanations apart, also record {listing(names)}.")
    if fit.match is Match.NONE:
        sentences += _left_over(fit, variables)
    return sentences


def _left_over(fit: Fit, variables: Variables) -> Iterator[str]:
    if fit.best.departures:
        yield f"The closest attempt, which does not fit: {_departures(fit.best, variables)}."
    left = [
        f"up to {_amount(each.left_over, variables.get(each.signal))} in {each.signal} "
        f"from {seconds(each.left_over_at)} s on"
        for each in fit.signals
        if each.left_over_at is not None
    ]
    if left:
        yield f"Left over: {listing(left)}."
    yield (
        "Add suspects, check the inputs and parameters, or raise tolerance if the model is "
        "known to be less exact than the recording."
    )


def _departures(explanation: Explanation, variables: Variables) -> str:
    return ", and ".join(
        departure_phrase(each, variables.get(each.variable)) for each in explanation.departures
    )


def departure_phrase(departure: Departure, info: VariableInfo | None) -> str:
    """As in "drain was 0.15 instead of 0.5 from 4.3 to 6.1 s"."""
    estimate, sensor = departure.estimate, departure.sensor
    was, side = "read" if sensor else "was", "high" if estimate > 0 else "low"
    size = _amount(abs(estimate), info)
    normal = "" if departure.normal is None else f" instead of {_value(departure.normal, info)}"
    how = {
        Shape.CONSTANT: f"{was} {_value(estimate, info)}{normal}",
        Shape.STUCK: f"was stuck at {_value(estimate, info)}{normal}",
        Shape.INVERTED: "was inverted",
        Shape.OFFSET: f"{was} {size} too {side}",
        Shape.GAIN: f"{was} {estimate:.3g} times {'the true' if sensor else 'its normal'} value",
        Shape.DRIFT: f"drifted {'up' if estimate > 0 else 'down'} by {size} a second",
        Shape.COURSE: f"took another course, on average {size} too {side},",
    }[departure.shape]
    subject = f"the sensor of {departure.variable}" if sensor else departure.variable
    return f"{subject} {how} from {seconds(departure.start)} to {seconds(departure.end)} s"


def _value(value: float, info: VariableInfo | None) -> str:
    if info and info.kind == "boolean":
        return "true" if value > 0.5 else "false"
    items = {float(number): name for name, number in info.items.items()} if info else {}
    return items.get(value) or _amount(value, info, 4)


def _amount(value: float, info: VariableInfo | None, digits: int = 3) -> str:
    unit = f" {info.unit}" if info and info.shown_unit else ""
    return f"{float(f'{value:.{digits}g}'):.15g}{unit}"
