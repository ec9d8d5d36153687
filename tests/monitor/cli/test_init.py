import re

from monitor.config.loading import load_config


def test_writes_a_valid_starter_into_a_new_folder(insulmon, tmp_path):
    path = tmp_path / "new site" / "insulmon.toml"
    outcome = insulmon("init", path.parent)
    config = load_config(path)
    assert outcome.status == 0
    assert f"insulmon check '{path}' --probe" in outcome.out
    assert (config.http.host, config.mqtt) == ("127.0.0.1", None)
    assert config.assets["joint"].inspection.duration_h == 8


def test_its_commented_keys_are_valid_too(insulmon, tmp_path):
    insulmon("init", tmp_path)
    path = tmp_path / "insulmon.toml"
    path.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", path.read_text()))
    assert load_config(path).mqtt.username == "insulmon"


def test_never_overwrites(insulmon, tmp_path):
    path = tmp_path / "insulmon.toml"
    path.write_text("mine")
    for target in (tmp_path, path, path / "inside"):
        outcome = insulmon("init", target)
        assert (outcome.status, path.read_text()) == (2, "mine")
        assert "name another folder" in outcome.err
