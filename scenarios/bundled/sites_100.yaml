# 100 homes answer the DSO's request for 50 kWh at 20:00, coordinated by ADMM.
# The case of Olivella-Rosell et al., on synthetic data, with the batteries in ten grades.
format: 1
seed: 1
time: {start: 2018-06-28, days: 1, timezone: Europe/Madrid}
market:
  day_ahead: {synthetic: prices, mean_per_mwh: 58}
  # Dear from 13:00 to 23:00
  import_fee_per_mwh: [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 62, 62, 62, 62, 62, 62, 62, 62, 62, 62, 2]
aggregator:
  admm: {variant: two_step}   # or regular, fast, pj, fast_pj
flexibility:
  method: admm   # or central
  requests:
    - {from: dso, at: "20:00", hours: 1, kwh: 50, price_per_mwh: 100, limit_rebound: false}
homes:
  - &site
    name: a
    count: 10
    load: {synthetic: household, annual_kwh: 9000}
    pv: {synthetic: pv, peak_kw: 4}
    battery: &battery
      type: li_ion
      capacity_kwh: 10
      power_kw: 3.8
      efficiency: 0.98
      cost_per_kwh: 300
      soc_initial: 0.2
      taper: 0.2
      calendar: {life_years: 10, base: 0.3, slope: 1.7}
      inverter_efficiency: [[0.2, 0.85], [1.0, 0.96], [3.8, 0.97]]
  - {<<: *site, name: b, battery: {<<: *battery, efficiency: 0.97, cost_per_kwh: 330}}
  - {<<: *site, name: c, battery: {<<: *battery, efficiency: 0.96, cost_per_kwh: 360}}
  - {<<: *site, name: d, battery: {<<: *battery, efficiency: 0.95, cost_per_kwh: 390}}
  - {<<: *site, name: e, battery: {<<: *battery, efficiency: 0.94, cost_per_kwh: 420}}
  - {<<: *site, name: f, battery: {<<: *battery, efficiency: 0.93, cost_per_kwh: 450}}
  - {<<: *site, name: g, battery: {<<: *battery, efficiency: 0.92, cost_per_kwh: 480}}
  - {<<: *site, name: h, battery: {<<: *battery, efficiency: 0.91, cost_per_kwh: 510}}
  - {<<: *site, name: i, battery: {<<: *battery, efficiency: 0.90, cost_per_kwh: 540}}
  - {<<: *site, name: j, battery: {<<: *battery, efficiency: 0.89, cost_per_kwh: 570}}
