from math import pi

import numpy as np
import pytest

from bridge.units import DisplayUnit, Unit, convert, same_unit


@pytest.mark.parametrize(
    ("value", "given", "wanted", "expected"),
    [
        (250, "mm", "m", 0.25),
        (72, "km/h", "m/s", 20),
        (1.5, "bar", "Pa", 150_000),
        (60, "rpm", "rad/s", 2 * pi),
        (60, "U/min", "rad/s", 2 * pi),
        (180, "°", "rad", pi),
        (20, "°C", "K", 293.15),
        (300, "K", "degC", 26.85),
        (212, "deg F", "degC", 100),
        (2, "degC/min", "K/s", 1 / 30),
        (5, "%", "1", 0.05),
        (0.05, "1", "%", 5),
        (2, "kNm", "N.m", 2000),
        (60, "l/min", "m3/s", 0.001),
        (3600, "m³/h", "m3.s-1", 1),
        (4.2, "kJ/(kg K)", "J/(kg.K)", 4200),
        (1, "PS", "W", 735.49875),
        (3, "µm", "m", 3e-6),
    ],
)
def test_common_units_convert_by_their_names(value, given, wanted, expected):
    assert convert(value, Unit(given), Unit(wanted), {}) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("rpm", "Hz"),  # these differ by a turn, which one side would count as 2 pi
        ("Hz", "rad/s"),
        ("1/min", "rad/s"),
        ("deg", "1"),
        ("g", "m/s2"),
        ("C", "K"),
        ("barg", "Pa"),
        ("gal", "m3"),
        ("dBm", "W"),
        ("counts", "1"),
        ("9**9**9", "1"),
        ("m/", "m"),
    ],
)
def test_what_is_in_doubt_is_not_converted(given, wanted):
    assert convert(1.0, Unit(given), Unit(wanted), {}) is None


@pytest.mark.parametrize("display_units", [{}, {"degF": DisplayUnit(1.8, -459.67)}])
def test_a_difference_converts_without_the_offset(display_units):
    assert convert(18, Unit("degF"), Unit("K"), display_units, True) == pytest.approx(10)
    assert convert(32, Unit("degF"), Unit("K"), display_units) == pytest.approx(273.15)


def test_the_models_own_units_come_first_and_may_be_inverse():
    shown = {"gal": DisplayUnit(264), "mpg": DisplayUnit(235, inverse=True)}
    assert convert(132, Unit("gal"), Unit("m3"), shown) == 0.5
    assert convert(np.array([47.0, 0]), Unit("mpg"), Unit("l/100km"), shown).tolist() == [5, np.inf]


def test_spellings_of_one_unit():
    assert same_unit("m/s²", "m/s^2")
    assert same_unit("N.m", "Nm")
    assert not same_unit("mW", "MW")
