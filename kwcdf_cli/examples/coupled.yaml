# Two coupled linear waves of random amplitude.
domain: {x: [0, 2]}
parameters:
  z: {distribution: lognormal, mu: 0, sigma: 0.1}   # mu and sigma are those of ln z
model:
  flux: {k1: k2, k2: k1}        # the keys name the states; each flux is linear in them
  initial: {k1: z*sin(pi*x), k2: z*cos(pi*x)}
  boundary: periodic
  exact:
    k1: z*sin(pi*x)*(cos(pi*t) + sin(pi*t))
    k2: z*cos(pi*x)*(cos(pi*t) - sin(pi*t))
observe: {quantity: [k1, k2], x: 0.3, t: 1, thresholds: [-0.7]}
sampling: {samples: 16384, seed: 1}   # add "method: weighted" for the weights of the paper
