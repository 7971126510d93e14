"""The script that regenerates the paper's tables and figures."""

import csv

import pytest
from click.testing import CliRunner

from kwcdf_cli.studies.paper import main


def test_its_tables_show_the_orders_of_both_solvers(tmp_path):
    assert CliRunner().invoke(main, ["flow_1d_deterministic", "--folder", str(tmp_path)]).exit_code == 0
    for solver, row, order in [("characteristics", -1, 3), ("weno", 3, 5)]:
        rows = list(csv.DictReader((tmp_path / f"convergence_{solver}.csv").open()))
        assert float(rows[row]["order"]) == pytest.approx(order, abs=0.6)
