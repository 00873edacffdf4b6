# Four flats share PV and a battery and may not export, planned by particle swarm.
# The building of Correa-Florez et al. (2017), on synthetic data.
format: 1
seed: 1
time: {start: 2015-11-09, days: 3, timezone: Europe/Lisbon}
market:
  day_ahead: {synthetic: prices, mean_per_mwh: 45}
aggregator: {optimizer: pso}   # auto finds the optimum, and faster
homes:
  - name: building
    load: {synthetic: household, annual_kwh: 24000}
    pv: {synthetic: pv, peak_kw: 25}
    export_limit_kw: 0
    battery: {type: li_ion, capacity_kwh: 10, power_kw: 5, soc_min: 0.2, soc_max: 0.8}
    water_heaters:   # one in each flat
      - {capacity_kwh: 15.3, power_kw: 6, draw: {synthetic: hot_water}}
      - {capacity_kwh: 15.3, power_kw: 6, draw: {synthetic: hot_water}}
      - {capacity_kwh: 15.3, power_kw: 6, draw: {synthetic: hot_water}}
      - {capacity_kwh: 15.3, power_kw: 6, draw: {synthetic: hot_water}}
