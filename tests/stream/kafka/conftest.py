import pytest

from tests import brokers


@pytest.fixture
def noida(tmp_path):
    with brokers.noida(tmp_path / "noida") as broker:
        yield broker


@pytest.fixture
def tansu(tmp_path):
    with brokers.tansu(tmp_path / "tansu") as broker:
        yield broker
