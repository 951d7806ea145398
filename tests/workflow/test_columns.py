import json

import pandas as pd
import pytest
from support import PROJECT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("workflow")]


def test_every_table_keeps_its_released_columns(built):
    released = json.loads((PROJECT / "tests/release/stored-cb0e840/columns.json").read_text())
    del released["datasets/summary.csv"]  # this run has no dataset
    for name, columns in released.items():
        assert [c for c in pd.read_csv(built.root / "results" / name) if c in columns] == columns
