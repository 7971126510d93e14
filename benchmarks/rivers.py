"""1,024 realisations of a long, noisy, 15-minute gauge record, routed down 40 km and read every hour."""

import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import kwcdf_cli
from benchmarks.common import load, row, table

SECTIONS = {
    "trapezoid": "{shape: trapezoid, bottom_width: 25, side_slope: 2}",
    "compound": "{shape: compound, bottom_width: 25, side_slope: 2, bank_depth: 2, floodplain_width: 120, "
    "floodplain_manning: 0.08}",
}


def write_record(path, days):
    """A flood every five days, most of them over the banks, with a gauge's noise and three significant digits."""
    rng, hours = np.random.default_rng(1), np.arange(days * 96 + 1) / 4
    age = np.maximum(hours % 120 - 10, 0) / 18
    flow = 30 + rng.uniform(60, 300, days)[(hours // 120).astype(int)] * (age * np.exp(1 - age)) ** 4
    rows = (
        f"{datetime(2024, 1, 1) + timedelta(hours=hour)},{q:.3g}"
        for hour, q in zip(hours, flow * rng.normal(1, 0.003, len(hours)), strict=True)
    )
    path.write_text("\n".join(["time,flow (m3/s)", *rows]))


def main():
    table("Wall time on all cores, from reading the config to the written file", "section", "days", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        for name, section in SECTIONS.items():
            for days in (2, 30, 300):
                write_record(Path(folder, "gauge.csv"), days)
                started = time.perf_counter()
                experiment = load(
                    "river",
                    f"parameters.gauge.file={folder}/gauge.csv",
                    f"channel.section={section}",
                    "observe.quantity=[q, peak_q]",
                    "observe.thresholds=[]",
                    "sampling.method=sobol",
                    f"observe.t={{from: 0, to: {days} d, step: 1 h}}",
                    "sampling.samples=1024",
                )
                kwcdf_cli.run(experiment, Path(folder, "result.h5"))
                # The first, short record only warms the kernels.
                if days > 2:
                    row(name, days, f"{time.perf_counter() - started:.1f}")


if __name__ == "__main__":
    main()
