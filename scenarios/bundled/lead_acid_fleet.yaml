# Fifteen lead-acid banks share a 1,000 kW limit, enforced in rounds, for a week.
# The banks of Lujano-Rojas et al., table IV, on synthetic prices.
format: 1
seed: 1
time: {start: 2016-02-08, days: 7, timezone: Europe/Madrid}
market:
  day_ahead: {synthetic: prices, mean_per_mwh: 46}
dno: {capacity_kw: 1000, reduction: prc}
homes:
  - {name: bank01, battery: {type: lead_acid, c10_ah: 1000, cells_in_series: 150, strings: 15, converter_kw: 502}}
  - {name: bank02, battery: {type: lead_acid, c10_ah: 300, cells_in_series: 50, strings: 10, converter_kw: 34}}
  - {name: bank03, battery: {type: lead_acid, c10_ah: 500, cells_in_series: 15, strings: 5, converter_kw: 9}}
  - {name: bank04, battery: {type: lead_acid, c10_ah: 250, cells_in_series: 75, strings: 15, converter_kw: 63}}
  - {name: bank05, battery: {type: lead_acid, c10_ah: 1500, cells_in_series: 100, strings: 20, converter_kw: 669}}
  - {name: bank06, battery: {type: lead_acid, c10_ah: 550, cells_in_series: 30, strings: 25, converter_kw: 92}}
  - {name: bank07, battery: {type: lead_acid, c10_ah: 230, cells_in_series: 60, strings: 50, converter_kw: 154}}
  - {name: bank08, battery: {type: lead_acid, c10_ah: 110, cells_in_series: 55, strings: 18, converter_kw: 25}}
  - {name: bank09, battery: {type: lead_acid, c10_ah: 750, cells_in_series: 15, strings: 5, converter_kw: 13}}
  - {name: bank10, battery: {type: lead_acid, c10_ah: 300, cells_in_series: 10, strings: 16, converter_kw: 11}}
  - {name: bank11, battery: {type: lead_acid, c10_ah: 270, cells_in_series: 100, strings: 14, converter_kw: 85}}
  - {name: bank12, battery: {type: lead_acid, c10_ah: 450, cells_in_series: 5, strings: 10, converter_kw: 6}}
  - {name: bank13, battery: {type: lead_acid, c10_ah: 140, cells_in_series: 15, strings: 40, converter_kw: 19}}
  - {name: bank14, battery: {type: lead_acid, c10_ah: 550, cells_in_series: 35, strings: 35, converter_kw: 151}}
  - {name: bank15, battery: {type: lead_acid, c10_ah: 850, cells_in_series: 10, strings: 35, converter_kw: 67}}
