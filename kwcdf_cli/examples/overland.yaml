# Half an hour of uncertain rain on a dry 50 m plane.
domain: {x: [0, 50]}            # metres; times are seconds
parameters:
  rain: {distribution: gamma, mean: 45, std: 9}               # mm/h
  n: {distribution: lognormal, mean: 0.06, std: 0.012}        # Manning's roughness
model:
  flux: sqrt(0.007)/n * k**(5/3)                              # k is the depth
  source: where(t < 1800, rain/3.6e6, 0)
  initial: {k: 0}
  boundary: {q: 0}
observe: {quantity: q, x: 50, t: {from: 0, to: 3600, step: 120}}
sampling: {samples: 256, seed: 1}
