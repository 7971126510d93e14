import numpy as np
import pytest
import yaml

import kwcdf_cli

BURGERS = """\
domain: {x: [0, 2]}
parameters:
  z: {distribution: lognormal, mu: 0, sigma: 0.1}
model:
  flux: k**2
  initial: {k: z*sin(pi*x)}
  boundary: periodic
observe: {quantity: k, x: 0.4, t: 1, thresholds: [0.171]}
sampling: {samples: 1024, seed: 1}
"""


@pytest.fixture(scope="session", autouse=True)
def private_kernel_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KWCDF_CACHE", str(tmp_path_factory.mktemp("kernels")))
        yield


@pytest.fixture
def burgers(tmp_path):
    path = tmp_path / "burgers.yaml"
    path.write_text(BURGERS)
    return path


@pytest.fixture(scope="session")
def solve(tmp_path_factory):
    """The first realisation of a config, at each point, and the label of the scheme that solved it."""
    from kwcdf_cli.ensemble.response import Response

    def values(config, *overrides):
        path = tmp_path_factory.mktemp("config") / "case.yaml"
        path.write_text(config if isinstance(config, str) else yaml.safe_dump(config))
        response = Response(kwcdf_cli.load(path, overrides))
        solution, _ = response(np.zeros((1, response.inputs.dimension)))
        return solution.values.ravel(), response.solver.schemes[solution.scheme[0]].label

    return values
