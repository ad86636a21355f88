# Three hubs in a triangle of equal AC lines, and a fourth behind a frequency converter.
name: three-hub
timezone: Asia/Tokyo
currency: JPY
price_per: kWh
tick: 0.01
lot: 0.1
period_minutes: 30
hubs: [H1, H2, H3, H4]
lines:
  - {id: L13, from: H1, to: H3, reactance: 1, forward: 50, backward: 50}
  - {id: L12, from: H1, to: H2, reactance: 1, forward: 50, backward: 50}
  - {id: L23, from: H2, to: H3, reactance: 1, forward: 50, backward: 50}
  - {id: FC, from: H3, to: H4, dc: true, step: 20, min_flow: 40, forward: 300, backward: 300}
