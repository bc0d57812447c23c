import pytest
from toy_runs import TOWN, run


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """Individuals on one path, with their report."""
    return run(TOWN, tmp_path_factory.mktemp("town"), report=True)


@pytest.fixture(scope="session")
def many_paths(tmp_path_factory):
    scenario = {**TOWN, "end": 2034, "sampled_events": True, "variants": {"as-now": {}}}
    return run(
        scenario, tmp_path_factory.mktemp("paths"), engine="cohorts", paths=1000, report=True
    )


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    return run("four-age-groups", tmp_path_factory.mktemp("study"), set={"years": 60}, report=True)
