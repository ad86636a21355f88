# Two retailers with the same load in a dear hub. One of them watches the tie.
market: two-hub
opens: 2027-01-14T09:00
closes: 2027-01-14T15:00
delivery: 2027-01-15T13:00/PT1H

members:
  - {name: Hydro, hub: H1, strategy: generator, plants: [{mw: 300, cost: 25}]}
  - {name: Gas, hub: H2, strategy: generator, plants: [{mw: 150, cost: 40}, {mw: 100, cost: 45}]}
  - {name: Steady, hub: H2, strategy: retailer, loads: [{mw: 80, value: 60}]}
  - name: Watcher
    hub: H2
    strategy: tie_watcher.py:TieWatcher
    parameters: {source: H1, bargain: 36}
    loads: [{mw: 80, value: 60}]

events:
  - {at: "12:00", plant: Gas 1, mw: 40}
