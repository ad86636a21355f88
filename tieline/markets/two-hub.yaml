# Two hubs and one tie: the market of the trading game, `tieline simulate two-hub`.
name: two-hub
timezone: Asia/Tokyo
currency: JPY
price_per: kWh
tick: 0.01
lot: 0.1
period_minutes: 60
hubs: [H1, H2]
lines:
  - {id: Tie, from: H1, to: H2, reactance: 1, forward: 100, backward: 100}
