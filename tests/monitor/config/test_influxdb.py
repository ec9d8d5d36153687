import pytest

from monitor.config.loading import build_config
from monitor.errors import InputError


def settings(tmp_path, **keys):
    table = {"url": "http://db:8086", "bucket": "insulation", **keys}
    return build_config({"site": {"name": "n"}, "influxdb": table}, tmp_path / "s.toml").influxdb


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"url": "db:8086"}, "http://HOST"),
        ({"url": "http://db:port"}, "http://HOST"),
        ({"url": "http://me:s3cret@db"}, "token_file"),
        ({"url": "http://db?p=s3cret"}, "token_file"),
        ({"url": "http://db/api/v2/write/"}, "without /api"),
        ({"bucket": " "}, "influxdb.bucket: must not be empty"),
        ({"token_file": "a", "token_env": "B"}, "keep one"),
        ({"ca_file": "a"}, "https://"),
    ],
)
def test_mistakes_get_a_remedy_and_show_no_secret(tmp_path, keys, told):
    with pytest.raises(InputError, match=told) as refusal:
        settings(tmp_path, **keys)
    assert "s3cret" not in str(refusal.value)


def test_a_trailing_slash_or_a_new_token_is_the_same_destination(tmp_path):
    same = settings(tmp_path, url="http://db:8086/", token_env="NEW")
    assert same.destination == settings(tmp_path).destination == "http://db:8086 - insulation"
