# Past rain and a rain forecast, after calibrating basin: will the river pass 150 m3/s?
calibration: results/basin_calibration.h5                 # from: kwcdf calibrate basin.yaml
now: latest                                               # start from the gauge's last reading
parameters:
  storms:
    file: basin_record.csv
    column: rain
    totals: ending
    then: {file: basin_members.csv, members: all, unit: mm, totals: ending}
  air: {file: basin_record.csv, column: air, then: {file: basin_air.csv}}
basin:
  area: 420 km2
  rain: storms
  temperature: air
  latitude: 47
  elevations: [400, 900, 1800]
  initial: {wetness: 0.6}
observe:
  quantity: [q, peak_q, peak_time]
  t: {from: 2024-11-03T00:00, to: 2024-11-08T00:00, step: 1 h}
  measured: {file: basin_record.csv, column: flow}
  thresholds: {peak_q: [150 m3/s]}
sampling: {samples: 2048, seed: 1}
