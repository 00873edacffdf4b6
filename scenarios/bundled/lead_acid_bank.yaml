# One 400 kWh lead-acid bank trading on ARMA price forecasts, for a month.
# The bank of Lujano-Rojas et al., section IV-B, on synthetic prices.
format: 1
seed: 1
time: {start: 2016-02-01, days: 28, timezone: Europe/Madrid}
market:
  day_ahead: {synthetic: prices, mean_per_mwh: 46}
forecast: {price: arma}
homes:
  - name: bank
    battery:
      type: lead_acid
      c10_ah: 1000
      cells_in_series: 200
      strings: 1
      converter_kw: 45
      converter: physical   # `published` is the paper's equation, which overstates the profit
      optimizer: ga         # `auto` finds the optimum, and faster
