import pytest
import yaml

import kwcdf_cli
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.reader import read_series


@pytest.fixture
def load(tmp_path):
    def experiment(content, t=0, start=None, inflow="gauge", **keys):
        """With no `content`, the test has written the file itself."""
        if content is not None:
            (tmp_path / "gauge.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        channel = {
            "wave": "kinematic",
            "length": 100,
            "section": {"shape": "wide", "width": 1},
            "roughness": {"manning": 0.03},
            "slope": 0.01,
            "inflow": inflow,
        }
        config = {
            "parameters": {"gauge": {"file": "gauge.txt", **keys}},
            "channel": channel,
            "observe": {"quantity": "q", "x": 0, "t": t},
            **({"start": start} if start else {}),
        }
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(config))
        return kwcdf_cli.load(tmp_path / "case.yaml")

    return experiment


@pytest.fixture
def read(tmp_path):
    def series(content, **hints):
        (tmp_path / "gauge.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        wide = read_series(tmp_path / "gauge.txt", Hints(**hints))
        return wide.first, wide.warnings

    return series
