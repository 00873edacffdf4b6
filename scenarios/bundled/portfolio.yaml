# 25 homes bid as one portfolio against nine load and PV outcomes, for a week.
# The devices of Correa-Florez et al. (2018), on synthetic data. Try optimizer: cso for one day.
format: 1
seed: 1
time: {start: 2015-11-09, days: 7, timezone: Europe/Lisbon}
market:
  day_ahead: {synthetic: prices, mean_per_mwh: 45}
  imbalance: {spread: 0.3}
forecast: {price: last_week, load: quantile, pv: quantile}
aggregator:
  strategy: portfolio
  optimizer: auto    # the certified optimum; cso and pso are the paper's swarms
  outcomes: grid     # or median, or sampled from the portfolio's own past errors
  delivery: follow   # or rebalance during the day
homes:
  - &home
    name: large
    load: {synthetic: household}
    pv: {synthetic: pv, peak_kw: 1.5}
    import_limit_kw: 13.8
    export_limit_kw: 13.8
    battery: {type: li_ion, capacity_kwh: 20, power_kw: 10}
  - <<: *home
    name: battery
    count: 9
    battery: &battery {type: li_ion, capacity_kwh: 3.3, power_kw: 3}
  - <<: *home
    name: both
    count: 6
    battery: *battery
    water_heaters: &tank
      - capacity_kwh: 3
        power_kw: 1.5
        # kW of heat in each hour from midnight
        draw: [0, 0, 0, 0, 0, 0.1, 0.4, 0.6, 0.4, 0.2, 0.1, 0.1,
               0.2, 0.2, 0.1, 0.1, 0.1, 0.2, 0.3, 0.5, 0.5, 0.3, 0.2, 0.1]
  - <<: *home
    name: tank
    count: 9
    battery: null
    water_heaters: *tank
