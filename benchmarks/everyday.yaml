# Ordinary problems, one of each kind. Each has one random input.
name: a signal at the end of a road, for 40 cycles
domain: {x: [0, 600]}
parameters: {v: {distribution: uniform, low: 11, high: 15}}
model:
  flux: v*k*(1 - k/0.14)
  initial: {k: 0.015}
  boundary: {left: {k: 0.015}, right: {k: "where(t - 80*floor(t/80) < 45, 0, 0.14)"}}
observe: {quantity: k, x: 570, t: 3145}
---
name: a lane drop
domain: {x: [0, 4000]}
parameters: {v: {distribution: uniform, low: 24, high: 30}}
model:
  flux: v*k*(1 - k/where(x < 2500, 0.42, 0.28))
  initial: {k: 0.04}
  boundary: {left: {k: "where(t < 1000, 0.11, 0.04)"}, right: {k: 0}}
observe: {quantity: k, x: [2400, 3500], t: 1100}
---
name: a gradual bottleneck
domain: {x: [0, 4000]}
parameters:
  v: {table: [[2000, 27], [2500, 16], [3000, 27]], along: x}
  jam: {distribution: uniform, low: 0.4, high: 0.46}
model:
  flux: v*k*(1 - k/jam)
  initial: {k: 0.04}
  boundary: {left: {k: "where(t < 1000, 0.11, 0.04)"}, right: {k: 0}}
observe: {quantity: k, x: 2200, t: 1100}
---
name: the triangular traffic diagram
domain: {x: [0, 4000]}
parameters: {v: {distribution: uniform, low: 24, high: 30}}
model:
  flux: v*min(k, (0.42 - k)/5)
  initial: {k: 0.04}
  boundary: {left: {k: 0.06}, right: {k: "where(t < 400, 0.42, 0)"}}
observe: {quantity: q, x: 3500, t: 1200}
---
name: Buckley-Leverett, through three rocks
domain: {x: [0, 80]}
parameters:
  flow: {distribution: lognormal, mean: 2.0e-6, std: 3.0e-7}
  pores: {table: [[0, 0.22], [20, 0.28], [50, 0.17]], along: x, interpolation: step}
model: {flux: flow*k^2/(k^2 + 0.6*(pores - k)^2), initial: {k: 0}, boundary: {left: {k: 0.22}}}
observe: {quantity: k, x: 35, t: 8.0e+6}
---
name: a plane that dries, as a model
domain: {x: [0, 80]}
parameters: {loss: {distribution: lognormal, mean: 4.0e-6, std: 1.0e-6}}
model: {flux: 2.5*k^(5/3), source: "where(t < 1500, 1.4e-5, 0) - loss", initial: {k: 0}, boundary: {left: {k: 0}}}
observe: {quantity: q, x: 80, t: {from: 0, to: 3000, step: 250}}
---
name: a hillside in two dimensions
domain: {x1: [0, 120], x2: [0, 80]}
parameters: {rain: {distribution: lognormal, mean: 1.2e-5, std: 2.0e-6}}
model: {flux: [2.5*k^(5/3), 1.5*k^(5/3)], source: rain, initial: {k: 0}, boundary: {left: {k: 0}}}
observe: {quantity: k, x1: 100, x2: 70, t: 1500}
---
name: a lane drop with an on-ramp
domain: {x: [0, 4000]}
parameters: {v: {distribution: uniform, low: 24, high: 30}}
model:
  flux: v*k*(1 - k/where(x < 2500, 0.42, 0.28))
  source: where(abs(x - 1500) < 100, 0.002, 0)
  initial: {k: 0.04}
  boundary: {left: {k: "where(t < 1000, 0.09, 0.04)"}, right: {k: 0}}
observe: {quantity: k, x: 2400, t: 1100}
---
name: a hillside that curves, in two dimensions
domain: {x1: [0, 120], x2: [0, 80]}
parameters: {rain: {distribution: lognormal, mean: 1.2e-5, std: 2.0e-6}}
model: {flux: [2.5*k^(5/3), (1 + x1/120)*k^(5/3)], source: rain, initial: {k: 0}, boundary: {left: {k: 0}}}
observe: {quantity: k, x1: 100, x2: 70, t: 1500}
---
name: a river that widens
parameters:
  n: {distribution: lognormal, mean: 0.04, std: 0.005}
  flood: {table: [[0, 15], [5 h, 250], [26 h, 15]]}
channel:
  wave: kinematic
  length: 35 km
  section: {shape: trapezoid, bottom_width: 18 + x/900, side_slope: 2}
  roughness: {manning: n}
  slope: 0.002
  inflow: flood
observe: {quantity: [peak_q, peak_time], t: [0, 48 h]}
---
name: the same with a flood plain
parameters:
  n: {distribution: lognormal, mean: 0.04, std: 0.005}
  flood: {table: [[0, 15], [5 h, 250], [26 h, 15]]}
channel:
  wave: kinematic
  length: 35 km
  section:
    {shape: compound, bottom_width: 18 + x/1800, side_slope: 2, bank_depth: 2, floodplain_width: 180, floodplain_manning: 0.09}
  roughness: {manning: n}
  slope: 0.002
  inflow: flood
  lateral: 0.0004
observe: {quantity: peak_q, t: [0, 48 h]}
---
name: a flood on a dry, losing bed
parameters:
  n: {distribution: lognormal, mean: 0.035, std: 0.005}
  flood: {table: [[0, 0], [20 min, 70], [1 h, 25], [3 h, 0]]}
channel:
  wave: kinematic
  length: 18 km
  section: {shape: trapezoid, bottom_width: 15, side_slope: 2}
  roughness: {manning: n}
  slope: 0.007
  inflow: flood
  lateral: -0.0006
  initial: dry
observe: {quantity: [peak_q, volume], t: [0, 12 h]}
---
name: a storm that rises and falls on a plane
parameters:
  n: {distribution: lognormal, mean: 0.06, std: 0.01}
  storm: {table: [[0, 0], [20 min, 50], [1 h, 0]], unit: mm/h}
channel:
  wave: kinematic
  length: 120
  section: {shape: wide, width: 1}
  roughness: {manning: n}
  slope: 0.03
  rain: storm
  initial: dry
observe: {quantity: peak_q, t: [0, 2 h]}
---
name: rain less Horton's infiltration
parameters: {n: {distribution: lognormal, mean: 0.06, std: 0.01}}
channel:
  wave: kinematic
  length: 120
  section: {shape: wide, width: 1}
  roughness: {manning: n}
  slope: 0.03
  lateral: where(t < 2000, 1.4e-5, 0) - 4e-6 - 1.8e-5*exp(-t/500)
  initial: dry
observe: {quantity: [peak_q, volume], t: [0, 2 h]}
---
name: a storm that moves down a plane
parameters: {n: {distribution: lognormal, mean: 0.06, std: 0.01}}
channel:
  wave: kinematic
  length: 800
  section: {shape: wide, width: 1}
  roughness: {manning: n}
  slope: 0.03
  lateral: where(abs(x - 3*(t - 500)) < 1200, 1.4e-5, 0)
  initial: dry
observe: {quantity: peak_q, t: [0, 2 h]}
