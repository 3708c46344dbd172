import pytest

import biomasa
from tests.production.stocks import synthetic


@pytest.fixture(scope="module")
def noisy():
    return biomasa.fit(synthetic(0.1)[0])
