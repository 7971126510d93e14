# Ten months of rain, snow and flow in a basin, with synthetic data: learn how it turns weather into flow.
parameters:
  storms: {file: basin_record.csv, column: rain, totals: ending}
  air: {file: basin_record.csv, column: air}
basin:
  area: 420 km2
  rain: storms
  temperature: air                 # so snow lies and melts
  latitude: 47                     # with the temperature, this gives the evaporation
  elevations: [400, 900, 1800]     # the lowest, the median and the highest
  initial: {wetness: 0.6}          # the soil stays so under the snow, until spring
observe:
  quantity: q
  t: {from: 2024-04-01T00:00, to: 2024-11-01T00:00, step: 3 h}    # by then the winter's snow has gathered
  measured: {file: basin_record.csv, column: flow}
sampling: {samples: 2048, seed: 1}
