# Burgers' equation: a sine wave of random amplitude breaks into a shock.
domain: {x: [0, 2]}
parameters:
  z: {distribution: lognormal, mu: 0, sigma: 0.1}   # mu and sigma are those of ln z
model:
  flux: k**2                    # the paper's flux; the textbook's is k**2/2
  initial: {k: z*sin(pi*x)}
  boundary: periodic
observe: {quantity: k, x: 0.4, t: 1, thresholds: [0.171, 0.176]}
sampling: {samples: 16384, seed: 1}   # add "method: weighted" for the weights of the paper
# To see the shock:  kwcdf plot results/burgers.h5 --kind characteristics
