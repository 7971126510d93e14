# A flood that two gauges recorded, 40 km apart: what does it say of the river between them?
parameters:
  upstream: {file: past_flood.csv, column: upstream}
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
  t: {from: 2024-02-10T00:00, to: 2024-02-18T00:00, step: 1 h}
  measured: {file: past_flood.csv, column: town}
units: {distance: km, time: h}
sampling: {samples: 2048, seed: 1}
