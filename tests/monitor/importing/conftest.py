import pytest

from tests.support.tables import read_file, save


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_file(save(tmp_path, content), **options)
