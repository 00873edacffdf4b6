# What batteries, tanks and pricing wear each save 25 homes over a month.
# The five cases of Correa-Florez et al. (2018), table 2: base, then 1 to 4.
format: 1
scenario: portfolio
set:
  time.start: 2015-11-01
  time.days: 30
  # The paper's table holds planned costs for one known day, so nothing here is forecast.
  forecast: {price: perfect, load: perfect, pv: perfect}
sweep:
  aggregator:
    - {strategy: portfolio, use_batteries: false, control_tanks: false}
    - {strategy: portfolio, control_tanks: false}
    - {strategy: portfolio}
    - {strategy: portfolio, control_tanks: false, plan_wear: false}
    - {strategy: portfolio, plan_wear: false}
replicates: 1
