import numpy as np
import pandas as pd
import pytest

from microsim.execution import table_writer as module
from microsim.execution.table_writer import table_writer
from microsim.results.columns import TableFile


@pytest.mark.parametrize("threads", [1, 4])
def test_every_part_arrives_in_order(tmp_path, threads, monkeypatch):
    monkeypatch.setattr(module, "MOST_BYTES_WAITING", 20_000)
    with table_writer(tmp_path, threads) as write:
        for n, part in enumerate(np.arange(40_000).reshape(40, -1)):
            write(["even", "odd"][n % 2], {"value": part})
    for n, name in enumerate(["even", "odd"]):
        expected = [value for value in range(40_000) if value // 1000 % 2 == n]
        assert pd.read_parquet(tmp_path / f"{name}.parquet")["value"].tolist() == expected


@pytest.mark.parametrize("threads", [1, 4])
def test_a_failure_to_write_the_last_part_is_raised(tmp_path, threads, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(TableFile, "write", full)
    with pytest.raises(OSError, match="No space"), table_writer(tmp_path, threads) as write:
        write("census", {"value": np.ones(3)})
