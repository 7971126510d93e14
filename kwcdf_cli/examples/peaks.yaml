# The 100-year flood and its 90% limits, from a synthetic record of yearly peaks.
parameters:
  regional: {distribution: normal, mean: 0, std: 0.3}   # What rivers nearby say of the skew.
  peak:
    distribution: logpearson3
    skew: regional
    fit:
      file: peaks_record.csv
      history: [{years: [1880, 1964], threshold: 700 m3/s}]   # No larger flood would have been forgotten.
observe: {quantity: peak, return_periods: [10, 100]}
sampling: {seed: 1}
