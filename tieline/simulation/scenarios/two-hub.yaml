# The trading game of Marmioli and Yokoyama, "Novel Continuous Auction Algorithm with Congestion
# Management for the Japanese Electricity Forward Market", section 4. They give the players, the tie,
# the range of costs and the six hours. The sizes of plants and loads are ours.
name: two-hub
market: two-hub
opens: 2027-01-14T09:00
closes: 2027-01-14T15:00
turn_minutes: 5
delivery: 2027-01-15T13:00/PT1H
seed: 1

members:
  # Cheap supply and small demand
  - {name: G1, hub: H1, strategy: generator, plants: [{mw: 200, cost: 25}]}
  - {name: G2, hub: H1, strategy: generator, plants: [{mw: 200, cost: 30}]}
  - {name: R1, hub: H1, strategy: retailer, loads: [{mw: 35, value: 60}]}
  - {name: R2, hub: H1, strategy: retailer, loads: [{mw: 25, value: 60}]}
  # Dear supply and large demand
  - {name: G3, hub: H2, strategy: generator, plants: [{mw: 150, cost: 40}]}
  - {name: G4, hub: H2, strategy: generator, plants: [{mw: 150, cost: 45}]}
  - {name: R3, hub: H2, strategy: retailer, loads: [{mw: 90, value: 60}]}
  - {name: R4, hub: H2, strategy: retailer, loads: [{mw: 80, value: 60}]}
  - {name: R5, hub: H2, strategy: retailer, loads: [{mw: 60, value: 60}]}
  - {name: R6, hub: H2, strategy: retailer, loads: [{mw: 50, value: 60}]}

# While the tie has room everyone haggles in one book, so the hubs differ by a tenth of the range
# of costs at most. Once it is full H2 can buy only at 40 or more, and H1 has power to spare at 30.
expect:
  - {line: Tie, cheap: H1, dear: H2, together: 2, apart: 10, within_minutes: 60}
