"""Learning how far readings should correct a basin's stores, by forecasting the record that was calibrated on."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import softmax

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.inputs.error_law import ErrorLaw
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.model_error.predicting.hindcast import Batch
from kwcdf_cli.model_error.predicting.hindcast_gauge import Targets
from kwcdf_cli.studies.running.replay import hindcaster_of
from kwcdf_cli.support.seconds import DAY
from kwcdf_cli.symbols.measured import Measured

_LEADS = (0, DAY / 4, DAY, 2 * DAY, 3 * DAY)  # In whole steps of the gauge, and at least one.
_MOST_ISSUES, _FEWEST_TARGETS = 1500, 20
# The gains of the routing store, the soil store and the flow. The first three leave the stores alone.
_TRIED = np.array([(0, 0, 1), *product([0.1, 0.3, 0.6, 1.0], [0, 2, 5], [1]), *product([0.6, 1.0], [0, 2, 5], [0])])
_FLOODS = 50  # A few floods rule the squared errors, so the record counts as so many independent values.


def _with_gains(law: ErrorLaw, gauge: Measured, calibrated: Experiment, announce: Callable[[str], None]) -> ErrorLaw:
    assert calibrated.posterior
    span = calibrated.observation.times
    ends = gauge.bounds(gauge.within(span)[:, 0])[1]
    nows = ends[:: max(round(_LEADS[1] / law.step), -(-len(ends) // _MOST_ISSUES))]
    leads = np.unique(np.maximum(np.round(np.divide(_LEADS, law.step)), 1)) * law.step
    targets = Targets.of(gauge, nows, leads.tolist(), float(span[-1]))
    if (is_read := np.isfinite(targets.measured)).sum() < _FEWEST_TARGETS:
        return law
    alone = replace(calibrated, posterior=replace(calibrated.posterior, misfits=(law,)))
    hindcaster, count = hindcaster_of(alone, [targets], nows, announce)[0], len(_TRIED)
    inputs = alone.parameter_inputs
    batch = Batch(inputs.realise(np.zeros((count, inputs.dimension))), np.zeros((count, hindcaster.dimension)))
    forecast = hindcaster.replay(batch._replace(gains=_TRIED), []).drawn[0].expected
    squares = np.square(forecast - targets.measured)[:, is_read] @ (targets.lead[is_read, None] == leads) + 1e-300
    cost = np.nan_to_num(np.log(squares / squares[0]).mean(axis=1), nan=np.inf)
    if not cost.min() < 0:
        return law
    # The best gains owe much to chance, so those that come near them are averaged.
    routing_gain, soil_gain, flow_gain = (softmax(-_FLOODS / 2 * cost) @ _TRIED).tolist()
    return replace(law, routing_gain=routing_gain, soil_gain=soil_gain, flow_gain=flow_gain)


def with_store_gains(calibrated: Experiment, announce: Callable[[str], None]) -> Posterior:
    """The posterior, with gains in the law of each gauge of a basin's flow."""
    assert calibrated.posterior
    river, laws = calibrated.model_form(calibrated.observation.of_model).waterway, list(calibrated.posterior.misfits)
    for gauge in calibrated.gauges:
        if river and gauge.quantity == "q" and gauge.error is None and river.is_basin(gauge.place):
            own = [(law.quantity, law.place) for law in laws].index((gauge.quantity, gauge.place))
            laws[own] = _with_gains(laws[own], gauge, calibrated, announce)
    return replace(calibrated.posterior, misfits=tuple(laws))
