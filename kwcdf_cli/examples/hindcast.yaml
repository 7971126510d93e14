# Five later floods, after calibrating past_flood: how good would the forecasts at the town have been?
calibration: results/past_flood_calibration.h5            # from: kwcdf calibrate past_flood.yaml
hindcast: {every: 2 h, leads: [1 h, 3 h, 6 h, 12 h, 24 h]}    # for: kwcdf hindcast hindcast.yaml
parameters:
  upstream: {file: spring_floods.csv, column: upstream}
  n: {distribution: lognormal, mean: 0.04, std: 0.012}    # Manning's roughness
  gain: {distribution: lognormal, mean: 1, std: 0.15}     # for small tributaries, and the gauge's bias
channel:
  length: 40 km
  section: {shape: trapezoid, bottom_width: 25, side_slope: 2}
  roughness: {manning: n}
  slope: 0.0008
  inflow: gain * upstream
observe:
  quantity: q
  t: {from: 2024-04-02T00:00, to: 2024-04-25T00:00, step: 1 h}
  measured: {file: spring_floods.csv, column: town}
  thresholds: [150 m3/s]
units: {distance: km, time: h}
sampling: {samples: 256, seed: 1}
