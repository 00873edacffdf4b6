# The lead-acid paper's study: forecast against actual cost at five current limits, over two years.
# Lujano-Rojas et al., Tables IX and X, here on synthetic prices. To use your own:
#   flexhive study lead_acid_study --set market.day_ahead.file=prices.csv
# The file must cover the days below and the month before them. For other days, add for example
#   --set time.start=2023-02-01 --set time.days=334 --set time.timezone=Europe/Berlin
format: 1
scenario:
  seed: 1
  time: {start: 2014-02-01, days: 699, timezone: Europe/Madrid}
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
        converter: published   # the paper's equation; `physical` gives a lower, truer profit
        optimizer: ga
sweep:
  homes.0.battery.max_current_a: [20, 40, 60, 80, 100]
replicates: 1
