# A storm on two hillslopes of uncertain soil, a brook and a river: will the river pass 2 m?
parameters:
  storm: {table: [[0, 0], [1 h, 45], [3 h, 0]], unit: mm/h}
  size: {distribution: lognormal, mean: 1, std: 0.15}        # of the storm
  soil: {distribution: lognormal, mean: 8, std: 4, unit: mm/h, per: reach}   # each hillslope has its own
  n: {distribution: lognormal, mean: 0.04, std: 0.006}       # Manning's roughness of the channels
network:
  defaults: {wave: diffusive, roughness: {manning: n}}
  reaches:
    east: &hillslope
      length: 300 m                                          # down the slope
      section: {shape: wide, width: 5 km}                    # along the valley
      slope: 0.08
      roughness: {manning: 0.15}
      wave: kinematic
      rain: size * storm
      infiltration: {conductivity: soil, suction: 110 mm, deficit: 0.2}
      beside: brook
    west: *hillslope
    brook:
      length: 5 km
      section: {shape: trapezoid, bottom_width: 4, side_slope: 1.5}
      slope: 0.006
      inflow: 0.5
      to: river
    river:
      length: 8 km
      section: {shape: trapezoid, bottom_width: 12, side_slope: 2}
      slope: 0.0008
      inflow: 8
observe:
  quantity: [q, peak_depth]
  reach: [brook, river]
  t: {from: 0, to: 10 h, step: 10 min}
  thresholds: [2 m]
units: {distance: km, time: h}
sampling: {samples: 2048, seed: 1}
