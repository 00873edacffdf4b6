format: 1
scenario:
  seed: 1
  time:
    start: "2025-05-12"
    days: 2
    timezone: Europe/Berlin
    step_minutes: 60
  market:
    day_ahead: [40, 35, 30, 28, 30, 45, 90, 160, 150, 100, 60, 20, -10, -20, 10, 50, 90, 180, 260,
      240, 160, 110, 70, 50]
  homes:
  - name: h0
    load:
      synthetic: household
    battery:
      type: li_ion
      capacity_kwh: 10
      power_kw: 4
      cost_per_kwh: 300
  forecast:
    price:
      method: noisy
      sd: 20
sweep:
  dno.capacity_kw: [3, null]
replicates: 2
