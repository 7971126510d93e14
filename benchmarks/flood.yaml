# A flood that flattens on a mild slope. `swmm_peer.py` routes the same one.
parameters:
  n: {distribution: lognormal, mean: 0.04, std: 0.006}
channel:
  wave: diffusive
  length: 40 km
  section: {shape: trapezoid, bottom_width: 25, side_slope: 2}
  roughness: {manning: n}
  slope: 0.0008
  inflow: 20 + 280*(t/14400*exp(1 - t/14400))**4
observe: {quantity: peak_q, t: [0, 36 h]}
sampling: {method: sobol, seed: 1}
