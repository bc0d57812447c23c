"""A country that is read from official files is cached under every file that it reads."""

import os
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from microsim import MicrosimError, cache
from microsim.countries.registry import COUNTRIES, load_country


@pytest.mark.slow
@pytest.mark.usefixtures("empty_cache")
@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
@pytest.mark.parametrize("name", COUNTRIES)
def test_the_listed_files_are_enough_and_count_by_content(shared, tmp_path, name):
    for file in import_module(COUNTRIES[name].module).FILES:
        inside = Path(os.path.normpath(f"{name}/{file}"))
        (copy := tmp_path / inside).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shared / "data" / inside, copy)
    first = load_country(name, tmp_path)
    assert len(cache.entries()) == 1
    assert load_country(name, tmp_path).population.equals(first.population)
    copy.write_text("damaged")
    with pytest.raises(MicrosimError, match=copy.stem):
        load_country(name, tmp_path)
