# The market of `tieline simulate full-day`: a windy north and a hungry south, on a clock that
# changes in spring and autumn. The figures are invented.
name: full-day
timezone: Europe/London
currency: GBP
price_per: MWh
tick: 0.01
lot: 0.1
period_minutes: 30
hubs: [North, West, South]
lines:
  - {id: NS, from: North, to: South, reactance: 1, forward: 500, backward: 500}
  - {id: NW, from: North, to: West, reactance: 1, forward: 700, backward: 700}
  - {id: WS, from: West, to: South, reactance: 1, forward: 700, backward: 700}
