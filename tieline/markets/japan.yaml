# Japan's nine areas and the ten ties between them.
name: japan
timezone: Asia/Tokyo
currency: JPY
price_per: kWh
tick: 0.01
lot: 0.1
period_minutes: 30
peak:
  hours: "08:00-22:00"
  days: [mon, tue, wed, thu, fri, sat]
holidays: # the public holidays of 2027
  - 2027-01-01 # New Year's Day
  - 2027-01-11 # Coming of Age Day
  - 2027-02-11 # National Foundation Day
  - 2027-02-23 # The Emperor's Birthday
  - 2027-03-21 # Vernal Equinox Day
  - 2027-03-22 # in place of the Sunday before
  - 2027-04-29 # Showa Day
  - 2027-05-03 # Constitution Memorial Day
  - 2027-05-04 # Greenery Day
  - 2027-05-05 # Children's Day
  - 2027-07-19 # Marine Day
  - 2027-08-11 # Mountain Day
  - 2027-09-20 # Respect for the Aged Day
  - 2027-09-23 # Autumnal Equinox Day
  - 2027-10-11 # Sports Day
  - 2027-11-03 # Culture Day
  - 2027-11-23 # Labour Thanksgiving Day
hubs: [Hokkaido, Tohoku, Tokyo, Chubu, Hokuriku, Kansai, Chugoku, Shikoku, Kyushu]

# Capacities are typical values, not ratings: the median operating capacity since April 2025, in MW,
# from OCCTO's figures as gathered in lutelute/All-Japan-Grid. The AC lines form no loop, so their
# reactances have no effect on the flows.
lines:
  # Hokkaido-Honshu
  - {id: Kitahon, from: Hokkaido, to: Tohoku, dc: true, forward: 700, backward: 900}
  # Soma-Futaba and Iwaki
  - {id: Soma, from: Tohoku, to: Tokyo, reactance: 1, forward: 4810, backward: 2360}
  # The frequency converters between 50 and 60 Hz
  - {id: FC, from: Tokyo, to: Chubu, dc: true, step: 20, forward: 1800, backward: 1800}
  # Mie-Higashiomi. Sources differ on which direction has which limit.
  - {id: Mie, from: Chubu, to: Kansai, reactance: 1, forward: 1030, backward: 2500}
  # Minami-Fukumitsu
  - {id: Fukumitsu, from: Chubu, to: Hokuriku, dc: true, forward: 300, backward: 300}
  # Echizen-Reinan
  - {id: Echizen, from: Hokuriku, to: Kansai, reactance: 1, forward: 1900, backward: 900}
  # Seiban-Higashiokayama and Yamasaki-Chizu
  - {id: Seiban, from: Kansai, to: Chugoku, reactance: 1, forward: 3260, backward: 4600}
  # Anan-Kihoku was built for 1,400 MW, and ran far below that throughout.
  - {id: Anan, from: Kansai, to: Shikoku, dc: true, forward: 0, backward: 70}
  - {id: Honshi, from: Chugoku, to: Shikoku, reactance: 1, forward: 1200, backward: 1200}
  - {id: Kanmon, from: Chugoku, to: Kyushu, reactance: 1, forward: 370, backward: 2010}
