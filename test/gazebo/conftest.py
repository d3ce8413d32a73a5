import os

import pytest
import yaml

from mmapf_ros.files.scenario import load_scenario
from mmapf_ros.sim.gazebo import installation


@pytest.fixture(scope="session")
def gazebo():
    """`make test-gazebo` has installed it by now."""
    try:
        return installation.require()
    except installation.GazeboError as error:
        missing = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
        missing(str(error))


@pytest.fixture
def scenario_of(tmp_path):
    def write(**sections):
        path = tmp_path / "scenario.yaml"
        path.write_text(yaml.safe_dump({"vehicle": {"radius": 0.3, "speed": 0.5}, **sections}))
        return load_scenario(path)

    return write
