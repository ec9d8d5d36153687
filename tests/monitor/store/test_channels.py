import pytest

from monitor.errors import InputError
from monitor.store import channels, imports
from tests.support.stores import load, record


@pytest.mark.parametrize("fill", [record, load])
@pytest.mark.parametrize("check", [channels.register, channels.check_units])
@pytest.mark.parametrize("unit", ["K", "degF", "kV", ""])
def test_another_unit_never_joins_stored_readings(database, fill, check, unit):
    fill(database, [1], oil=[20])
    with pytest.raises(InputError, match=r'channels\.oil\.unit.*set unit = "degC" again'):
        check(database, {"new": "V", "oil": unit})
    assert channels.stored_units(database) == {"oil": "degC"}


def test_another_spelling_is_the_same_channel(database):
    record(database, [1], oil=[20])
    assert channels.register(database, {"new": "V", "oil": "°C"}) == {"new": 2, "oil": 1}


def test_a_channel_without_readings_may_change_its_unit(database):
    imports.undo(database, load(database, [1], oil=[20]).id)
    channels.register(database, {"oil": "K"})
    assert channels.stored_units(database) == {"oil": "K"}
