# A sunny spring day on Japan's nine areas, traded by the hour on the day before. The figures are
# invented, and only shaped like the real ones: wind in the north, more sun in Kyushu than its tie
# can carry, and a dear Tokyo behind the frequency converters.
name: japan
market: japan
opens: 2027-05-11T10:00
closes: 2027-05-11T22:00
turn_minutes: 20
delivery: 2027-05-12-BASE
product_minutes: 60
seed: 1

profiles: # shares of mw, hour by hour
  demand: [.72, .69, .68, .68, .69, .71, .76, .83, .91, .96, .97, .97,
           .93, .96, .96, .96, .97, .99, 1, .99, .95, .90, .84, .78]
  sun: [0, 0, 0, 0, 0, .03, .15, .36, .58, .76, .88, .93,
        .92, .85, .71, .52, .30, .11, .01, 0, 0, 0, 0, 0]
  wind: [.55, .50, .40, .35, .45, .60] # four hours each

members:
  - {name: Hokkaido Retail, hub: Hokkaido, strategy: retailer, loads: [{<<: &load {value: 40, profile: demand, forecast_error: 1%}, mw: 3400}]}
  - {name: Tohoku Retail, hub: Tohoku, strategy: retailer, loads: [{<<: *load, mw: 9000}]}
  - {name: Tokyo Retail, hub: Tokyo, strategy: retailer, loads: [{<<: *load, mw: 33000}]}
  - {name: Chubu Retail, hub: Chubu, strategy: retailer, loads: [{<<: *load, mw: 15500}]}
  - {name: Hokuriku Retail, hub: Hokuriku, strategy: retailer, loads: [{<<: *load, mw: 3200}]}
  - {name: Kansai Retail, hub: Kansai, strategy: retailer, loads: [{<<: *load, mw: 16500}]}
  - {name: Chugoku Retail, hub: Chugoku, strategy: retailer, loads: [{<<: *load, mw: 6500}]}
  - {name: Shikoku Retail, hub: Shikoku, strategy: retailer, loads: [{<<: *load, mw: 3100}]}
  - {name: Kyushu Retail, hub: Kyushu, strategy: retailer, loads: [{<<: *load, mw: 9800}]}

  - name: Hokkaido Power
    hub: Hokkaido
    strategy: generator
    plants: [{mw: 900, cost: 2}, {mw: 1800, cost: 8}, {mw: 900, cost: 13}, {mw: 1000, cost: 20}]
  - name: Tohoku Power
    hub: Tohoku
    strategy: generator
    plants:
      - {<<: &solar {cost: 0, profile: sun, forecast_error: 4%}, mw: 5500}
      - {mw: 2800, cost: 2}
      - {mw: 6000, cost: 8.5}
      - {mw: 6000, cost: 12.5}
  - name: Tokyo Power
    hub: Tokyo
    strategy: generator
    plants:
      - {<<: *solar, mw: 10000}
      - {mw: 9000, cost: 8.5}
      - {name: Tokyo Bay, mw: 12000, cost: 13}
      - {mw: 8000, cost: 16}
      - {mw: 6000, cost: 21}
  - name: Chubu Power
    hub: Chubu
    strategy: generator
    plants: [{<<: *solar, mw: 7000}, {mw: 2000, cost: 2}, {mw: 4500, cost: 8}, {mw: 12000, cost: 12}]
  - name: Hokuriku Power
    hub: Hokuriku
    strategy: generator
    plants: [{mw: 1800, cost: 2}, {mw: 2200, cost: 8}, {mw: 800, cost: 14}]
  - name: Kansai Power
    hub: Kansai
    strategy: generator
    plants: [{<<: *solar, mw: 4500}, {mw: 7500, cost: 1.5}, {mw: 3500, cost: 8}, {mw: 8000, cost: 11.5}]
  - name: Chugoku Power
    hub: Chugoku
    strategy: generator
    plants: [{<<: *solar, mw: 4500}, {mw: 1300, cost: 2}, {mw: 4000, cost: 7.5}, {mw: 2500, cost: 12.5}]
  - name: Shikoku Power
    hub: Shikoku
    strategy: generator
    plants: [{<<: *solar, mw: 2200}, {mw: 1400, cost: 1.5}, {mw: 2800, cost: 7.5}, {mw: 900, cost: 13}]
  - name: Kyushu Power
    hub: Kyushu
    strategy: generator
    plants: [{<<: *solar, mw: 10500}, {mw: 4600, cost: 1.5}, {mw: 4500, cost: 7.5}, {mw: 4000, cost: 12}]

  - {name: Soya Wind, hub: Hokkaido, strategy: wind-farm, plants: [{mw: 1600, cost: 0, profile: wind, forecast_error: 25%}]}
  - {name: Akita Wind, hub: Tohoku, strategy: wind-farm, plants: [{mw: 2200, cost: 0, profile: wind, forecast_error: 25%}]}
  - name: Kyushu Storage
    hub: Kyushu
    strategy: battery
    battery: {mw: 300, mwh: 1200, efficiency: 85%}
    parameters: {margin: 3}
  - {name: Osaka Trading, hub: Kansai, strategy: market-maker, parameters: {mw: 40}}

events:
  - {at: "10:20", line: FC, forward: 1200, backward: 1200, during: 2027-05-12T09:00/PT8H}
  - {at: "16:00", plant: Tokyo Bay, mw: 8000}
