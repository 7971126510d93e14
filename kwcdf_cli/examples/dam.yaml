# The chance per year that a flood passes the top of a dam, with synthetic data.
parameters:
  held: {file: dam_table.csv, along: level, column: storage (m3)}
  rating: {file: dam_table.csv, along: level, column: outflow (m3/s)}
  # The year's largest inflow. Sixty years of records leave the mean and the skew of its logarithm uncertain.
  mean_log: {distribution: normal, mean: 2.2, std: 0.032}
  skew_log: {distribution: normal, mean: 0.1, std: 0.25}
  peak: {distribution: logpearson3, mean: mean_log, std: 0.25, skew: skew_log, unit: m3/s}
  rise: {distribution: lognormal, mean: 10 h, std: 2.5 h}
  pool: {distribution: empirical, values: [412, 416, 419, 420], weights: [1, 3, 4, 2], unit: m}
  unblocked: {distribution: triangular, low: 0.7, mode: 1, high: 1}
reservoir:
  storage: held
  outflow: unblocked * rating
  inflow: peak * (t/rise * exp(1 - t/rise))^4
  initial: pool
observe:
  quantity: peak_level
  t: [0, 3 day]
  thresholds: [426 m]
  return_periods: [100, 1000, 10000]
sampling: {seed: 1}
