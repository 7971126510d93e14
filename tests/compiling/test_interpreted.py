"""Every kernel runs as plain Python under `NUMBA_DISABLE_JIT=1`, and gives what it gives when compiled."""

import json
import os
import subprocess
import sys

import pytest

import kwcdf_cli

ROAD = """
domain: {x: [0, 1]}
parameters: {a: 0.1, b: 0.6, inflow: 0.1, rush: 0.45, exit: 0.8}
model:
  flux: k*(1 - k)
  initial: {k: "where(x < 0.5, a, b)"}
  boundary: {left: {k: "where(t < 2, inflow, rush)"}, right: {k: exit}}
observe: {quantity: k, x: [0.3, 0.8], t: 0.5}
"""
REACH = "length: 100 m, slope: 0.02, roughness: {manning: 0.05}, section: {shape: wide, width: 10 m}"
SOIL = "rain: 60 mm/h, infiltration: {conductivity: 8 mm/h, suction: 110 mm, deficit: 0.2}"
LOOSELY = "observe: {quantity: q, t: [15 min, 20 min]}\nsolver: {tolerance: 0.03}"
PROBLEMS = {
    "characteristics": ROAD,
    "weno": ROAD + "solver: {method: weno, cells: 16}",
    "kinematic channel": f"channel: {{{REACH}, inflow: 1 + t/600}}\n{LOOSELY}",
    "diffusive reach on a soil": f"channel: {{{REACH}, {SOIL}, wave: diffusive}}\n{LOOSELY}",
    "reservoir": "reservoir: {storage: 5000*level, outflow: 2*level^1.5, inflow: 3, bottom: 0, initial: 0}\n" + LOOSELY,
    "basin": """
basin: {area: 10 km2, rain: 5 mm/h, evaporation: 2 mm/day, soil_store: 300 mm, exchange: 0,
        routing_store: 90 mm, lag: 6 h}
observe: {quantity: q, t: [6 h, 12 h]}
""",
}
SCRIPT = """
import json, sys, kwcdf_cli
print(json.dumps([[row["mean"] for row in kwcdf_cli.run(path).report["results"]] for path in sys.argv[1:]]))
"""


def test_interpreted_kernels_agree_with_compiled_ones(tmp_path):
    paths = [tmp_path / f"{name}.yaml" for name in PROBLEMS]
    for path in paths:
        path.write_text(PROBLEMS[path.stem])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "KWCDF_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SCRIPT, *paths]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for path, interpreted in zip(paths, json.loads(done.stdout), strict=True):
        compiled = [row["mean"] for row in kwcdf_cli.run(path).report["results"]]
        assert interpreted == pytest.approx(compiled, rel=1e-6) and min(compiled) > 0, path.stem
    assert not (tmp_path / "cache").exists()
