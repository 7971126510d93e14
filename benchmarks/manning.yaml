# A rippled channel with rain. The benchmark works out its exact answer by quadrature.
domain: {x: [0, 1.1]}
parameters:
  z: {distribution: lognormal, mu: 0, sigma: 0.1}
model:
  flux: z * 0.1/0.037 * (1 + 0.3*sin(7*x)) * k**(4/3)
  source: 1
  initial: {q: 0.5}
  boundary: {q: "max(sin(pi*t), 0.5)"}
observe: {quantity: q, x: 1, t: 1}
sampling: {method: sobol, seed: 1}
