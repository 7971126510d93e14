# From a record of floods to the chance that a dam is topped, and to its spillway's width; synthetic data.
parameters:
  regional: {distribution: normal, mean: 0, std: 0.3}
  peak:                           # the year's largest inflow
    distribution: logpearson3
    skew: regional
    fit: {file: peaks_record.csv, history: [{years: [1880, 1964], threshold: 700 m3/s}]}
  rise: {distribution: lognormal, mean: 10 h, std: 2.5 h}
  pool: {distribution: empirical, values: [412, 416, 419, 420], weights: [1, 3, 4, 2], unit: m}
  held: {file: dam_table.csv, along: level, column: storage (m3)}
  outlet: {file: dam_table.csv, along: level, column: outlet (m3/s)}
  width: 50 m                     # of the spillway, whose crest is at 420 m
  unblocked: {distribution: triangular, low: 0.7, mode: 1, high: 1}
reservoir:
  storage: held
  outflow: outlet + unblocked * 1.8 * width * max(level - 420, 0)^1.5
  inflow: peak * (t/rise * exp(1 - t/rise))^4
  initial: pool
observe:
  quantity: peak_level
  t: [0, 3 day]
  thresholds: [425 m]             # the top of the dam, less a metre for waves
  return_periods: [100, 1000, 10000]
sweep:
  vary: {parameters.width: [30 m, 50 m, 90 m]}
  aim: 0.0001
sampling: {seed: 1}
