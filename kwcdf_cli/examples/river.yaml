# A gauged flood routed down 40 km of river: will it top the 4 m levee?
parameters:
  gauge: {file: river_gauge.csv}                        # or a USGS file, as downloaded
  error: {distribution: lognormal, mean: 1, std: 0.08}  # of the gauge's rating curve
  n: {distribution: lognormal, mean: 0.04, std: 0.006}  # Manning's roughness
channel:
  length: 40 km
  section: {shape: trapezoid, bottom_width: 25, side_slope: 2}
  roughness: {manning: n}
  slope: 0.003
  inflow: gauge * error
observe:
  quantity: [q, peak_depth, peak_q, peak_time]
  x: 40 km
  t: {from: 2024-04-02T00:00, to: 2024-04-06T00:00, step: 1 h}
  thresholds: [4 m]
units: {distance: km, time: h}
sampling: {samples: 4096, seed: 1}
