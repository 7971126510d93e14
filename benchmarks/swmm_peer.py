"""EPA SWMM's dynamic wave on the flood of `flood.yaml`, at its quickest setting that is within 1% of the true peak.

Only the stepping is timed. The channel goes on for a quarter of its length, so that its end does not reach back.
"""

import itertools
import math
import tempfile
import time
from pathlib import Path

from swmm.toolkit import shared_enum, solver

TRUE_PEAK = 243.97  # m3/s, by the full Saint-Venant equations with n = 0.04.
_LENGTH, _SLOPE, _BASE_FLOW, _BASE_DEPTH = 40_000, 0.0008, 20, 1.064


def _input(conduits, step):
    count, length = math.ceil(1.25 * conduits), _LENGTH / conduits
    sections = {
        "OPTIONS": [
            "FLOW_UNITS CMS",
            "FLOW_ROUTING DYNWAVE",
            "INERTIAL_DAMPING NONE",
            "THREADS 1",
            "START_DATE 06/01/2024",
            "START_TIME 00:00",
            "END_DATE 06/02/2024",
            "END_TIME 12:00",
            "REPORT_STEP 06:00:00",
            "WET_STEP 01:00:00",
            "VARIABLE_STEP 0",
            f"ROUTING_STEP {step}",
        ],
        "JUNCTIONS": [f"j{i} {_SLOPE * length * (count - i)} 20 {_BASE_DEPTH} 0 0" for i in range(count)],
        "OUTFALLS": [f"j{count} 0 NORMAL"],
        "CONDUITS": [f"r{i} j{i} j{i + 1} {length} 0.04 0 0 {_BASE_FLOW}" for i in range(count)],
        "XSECTIONS": [f"r{i} TRAPEZOIDAL 20 25 2 2" for i in range(count)],
        "INFLOWS": ["j0 FLOW upstream"],
        "TIMESERIES": [
            f"upstream {i / 6} {_BASE_FLOW + 280 * (i / 24 * math.exp(1 - i / 24)) ** 4}" for i in range(217)
        ],
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())


def _peak(conduits):
    """The reach ends at a junction, so its flow is the mean of the two conduits there."""
    flows = []
    solver.swmm_start(0)
    while solver.swmm_step():
        flows.append(sum(solver.link_get_result(conduits - i, shared_enum.LinkResult.FLOW) for i in (0, 1)) / 2)
    solver.swmm_end()
    return max(flows)


def _seconds():
    solver.swmm_start(0)
    started = time.process_time()
    while solver.swmm_stride(6 * 3600):
        pass
    spent = time.process_time() - started
    solver.swmm_end()
    return spent


def best():
    """Its seconds, and its error."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for conduits, step in itertools.product((10, 20, 40), (240, 120, 60, 30)):
            Path(folder, "flood.inp").write_text(_input(conduits, step))
            solver.swmm_open(*(str(Path(folder, f"flood.{suffix}")) for suffix in ("inp", "rpt", "out")))
            if abs(error := _peak(conduits) / TRUE_PEAK - 1) <= 0.01:
                found.append((min(_seconds() for _ in range(5)), error))
            solver.swmm_close()
    return min(found)
