import numpy as np
import pytest
from astropy.table import Table


@pytest.fixture
def rows():
    """Return a function that makes a table of log10(efficiency) and equal errors."""

    def make(logs, error=0.1, **columns):
        eps = 10 ** np.asarray(logs, dtype=float)
        table = Table(
            [eps, eps / 10**error, eps * 10**error],
            names=["eps_int", "eps_int_low", "eps_int_high"],
        )
        for name, values in columns.items():
            table[name] = values
        return table

    return make
