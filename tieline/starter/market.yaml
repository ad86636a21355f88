# A market to start from. Its first `tieline up` fixes these rules; lines and hubs can change later.
name: my-market
timezone: Europe/Berlin # delivery days, and times with no offset, are on this clock
currency: EUR
price_per: MWh # or kWh
tick: 0.01 # prices are multiples of this
lot: 0.1 # and quantities of this, in MW
period_minutes: 60 # 15, 30 or 60
limits: {min_price: -500, max_price: 4000}

# Members trade at hubs. Inside a hub there is no limit.
hubs: [North, West, South]

# Power divides among AC lines by their reactances, of which only the ratios matter. `forward` is
# the MW that a line carries from `from` to `to`. A line with `dc: true` is steered instead.
lines:
  - {id: NS, from: North, to: South, reactance: 1, forward: 100, backward: 100}
  - {id: NW, from: North, to: West, reactance: 1, forward: 200, backward: 200}
  - {id: WS, from: West, to: South, reactance: 1, forward: 200, backward: 200}

# Limits for single periods, in place of those above.
capacity: capacity.csv
