# An ensemble forecast routed to a town, after calibrating past_flood: will it top the 4.5 m levee?
calibration: results/past_flood_calibration.h5            # from: kwcdf calibrate past_flood.yaml
now: latest                                               # start from the town gauge's last reading
parameters:
  upstream: {file: forecast_members.csv, members: all}
  n: {distribution: lognormal, mean: 0.04, std: 0.012}    # Manning's roughness
  gain: {distribution: lognormal, mean: 1, std: 0.15}     # for small tributaries, and the gauge's bias
channel:
  length: 40 km
  section: {shape: trapezoid, bottom_width: 25, side_slope: 2}
  roughness: {manning: n}
  slope: 0.0008
  inflow: gain * upstream
observe:
  quantity: [q, depth, peak_depth, peak_time]
  t: {from: 2024-11-04T00:00, to: 2024-11-08T00:00, step: 1 h}
  measured: {file: forecast_gauge.csv}
  thresholds: {peak_depth: [4.5 m]}
units: {distance: km, time: h}
sampling: {samples: 2048, seed: 1}
