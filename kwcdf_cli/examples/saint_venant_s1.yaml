# The paper's channel, with random slope and roughness fields and uniform lateral inflow.
domain: {x: [0, 2]}
parameters:
  s0:                           # bed slope
    distribution: lognormal
    mean: 0.01                  # mean and std are those of the slope itself
    std: 0.0025
    correlation: {model: exponential, length: 0.2}   # without this line: one value for the whole reach
  n:                            # Manning's roughness
    distribution: lognormal
    mean: 0.037
    std: 0.00925
    correlation: {model: exponential, length: 0.2}
model:                          # dk/dt + dq/dx = source, for wetted area k and discharge q
  flux: sqrt(s0)/n * k**(4/3)
  source: 1
  initial: {q: 0.5}
  boundary: {q: "max(sin(pi*t), 0.5)"}   # quoted, because of the comma
observe:
  quantity: q
  x: 1
  t: 1                          # for a hydrograph: {from: 0, to: 2, step: 0.02}
  thresholds: [1.8, 1.95]
sampling: {samples: 16384, seed: 1}
