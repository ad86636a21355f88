# Strategies that trade one hour on the market beside this file.
market: market.yaml
opens: 2027-01-14T09:00
closes: 2027-01-14T15:00
delivery: 2027-01-15T12:00/PT1H
seed: 1
members:
  - {name: gale, hub: North, strategy: wind-farm, plants: [{mw: 300, cost: 20, forecast_error: 10%}]}
  - {name: ember, hub: South, strategy: generator, plants: [{mw: 200, cost: 70}]}
  - {name: volt, hub: South, strategy: retailer, loads: [{mw: 250, value: 150}]}
  - {name: mill, hub: North, strategy: retailer, loads: [{mw: 40, value: 150}]}
