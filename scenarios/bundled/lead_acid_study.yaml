# The lead-acid paper's study: forecast against actual cost at five current limits, over two years.
# Lujano-Rojas et al., Tables IX and X, here on synthetic prices. To use your own:
#   flexhive study lead_acid_study --set market.day_ahead.file=prices.csv
# The file must cover the days below and the month before them. For other days, add for example
#   --set time.start=2023-02-01 --set time.days=334 --set time.timezone=Europe/Berlin
format: 1
scenario: lead_acid_bank
set:
  time.start: 2014-02-01
  time.days: 699
  homes.0.battery.converter: published   # the paper's equation; `physical` conserves energy
sweep:
  homes.0.battery.max_current_a: [20, 40, 60, 80, 100]
replicates: 1
