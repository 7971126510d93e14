# A smooth wave with nothing random: the paper's test of convergence.
domain: {x: [0, 2]}
model:                          # dk/dt + d(flux)/dx = source
  flux: sqrt(k)
  source: pi*cos(pi*(x + t))*(2*(sin(pi*(x + t)) + 1.1) + 1)
  initial: {k: (sin(pi*x) + 1.1)**2}
  boundary: {k: (sin(pi*t) + 1.1)**2}
  exact: {k: (sin(pi*(x + t)) + 1.1)**2}   # optional: the summary then reports the error
observe:
  quantity: k
  x: {from: 0, to: 2, step: 0.05}          # a profile
  t: 0.1
# For the paper's fixed third-order steps, add:  solver: {dt: 0.00625}
