# A rush of uncertain size meets a narrow exit, and a queue grows backward.
domain: {x: [0, 1]}
parameters:
  rush: {distribution: uniform, low: 0.25, high: 0.45}
model:
  flux: k*(1 - k)               # k is density as a share of the jam density
  initial: {k: 0.1}
  boundary:                     # the states just outside the road
    left: {k: "where(t < 2, 0.1, rush)"}
    right: {k: 0.8}             # lets through at most 0.8*(1 - 0.8)
observe: {quantity: k, x: {from: 0, to: 1, step: 0.02}, t: 6, thresholds: [0.5]}
sampling: {samples: 256, seed: 1}
