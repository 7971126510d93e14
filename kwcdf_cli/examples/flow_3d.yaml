# Linear transport in three dimensions, with a random source.
domain: {x1: [0, 2], x2: [0, 2], x3: [0, 2]}
parameters:
  z: {distribution: lognormal, mu: 0, sigma: 0.1}   # mu and sigma are those of ln z
model:
  flux: [k, k, k]               # one flux per axis
  source: pi*z/3*((t + x1)*cos(pi*t*x1) + (t + x2)*cos(pi*t*x2) + (t + x3)*cos(pi*t*x3))
  initial: {k: 0}
  boundary: {k: z/3*(sin(pi*t*x1) + sin(pi*t*x2) + sin(pi*t*x3))}   # on every face
  exact: {k: z/3*(sin(pi*t*x1) + sin(pi*t*x2) + sin(pi*t*x3))}
observe: {quantity: k, x1: 1.3, x2: 1.3, x3: 1.3, t: 1, thresholds: [-0.8]}
sampling: {samples: 16384, seed: 1}   # add "method: weighted" for the weights of the paper
