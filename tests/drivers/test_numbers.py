import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Quality, parse_reading


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("+2.12320000E+01", "degC", 21.232),
        ("+1.23456789E-03VDC", "mV", 1.23456789),
        ("+01.000\r", "K", 1.0),
        ("212 F", "degC", 100.0),
        ("-40.0°C", "degF", -40.0),
        ("1.5nC", "pC", 1500.0),
        ("- 3.5", "", -3.5),
        ("2 MW", "MW", 2.0),
        ("100.2 OHM", "ohm", 100.2),
    ],
)
def test_reads_and_converts(text, unit, value):
    reading = parse_reading(text, unit)
    assert type(reading) is float
    assert reading == value


@pytest.mark.parametrize(
    ("quality", "texts"),
    [
        (Quality.OVERLOAD, ["+9.9E37", "-9.90000000E+37 C", "1e999", "OL", "-inf"]),
        (Quality.NOT_A_NUMBER, ["9.91E37", "NaN"]),
        (Quality.MALFORMED, ["", "1_0", "1.2.3", "1.2E", "1.2E+", "23,5", "1 2", "٣", "2\x005"]),
        (Quality.WRONG_UNIT, ["5 V", "5 MW", "5 blorp", "0x1F"]),
    ],
)
def test_says_why_there_is_no_value(quality, texts):
    assert [parse_reading(text, "mW") for text in texts] == [quality] * len(texts)


@given(st.floats(-1e36, 1e36))
def test_any_printed_float_comes_back(value):
    assert parse_reading(repr(value)) == value


@given(st.text("0123456789+-.eE /^%mWV°_\0µ²", max_size=12))
def test_any_text_gives_a_finite_number_or_a_quality(text):
    assert math.isfinite(parse_reading(text, "W"))
