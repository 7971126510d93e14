# A smooth wave of random amplitude, with an exact distribution.
domain: {x: [0, 2]}
parameters:
  # ln z has variance 0.1. The exact solution needs z < 5; the bound removes under 3e-7 of the mass.
  z: {distribution: lognormal, mu: 0, sigma: 0.31622776601683794, high: 4.9}
model:                          # source and data all follow from the exact solution
  flux: sqrt(k)
  source: z*pi*cos(pi*(x + t))*(2*(z*sin(pi*(x + t)) + 5) + 1)
  initial: {k: (z*sin(pi*x) + 5)**2}
  boundary: {k: (z*sin(pi*t) + 5)**2}
  exact: {k: (z*sin(pi*(x + t)) + 5)**2}
observe: {quantity: k, x: 0.2, t: 1, thresholds: [18, 21]}
sampling: {samples: 16384, seed: 1}   # add "method: weighted" for the weights of the paper
