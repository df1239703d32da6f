import pytest
from protostars import CONSTANT, THRESHOLD, datasets


@pytest.fixture(scope="session")
def constant():
    return datasets(CONSTANT)


@pytest.fixture(scope="session")
def threshold():
    return datasets(THRESHOLD)
