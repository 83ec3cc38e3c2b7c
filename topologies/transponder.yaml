# A satellite transponder, from the store to the end of its service. EVERY VALUE IS ASSUMED.
eventrel: 1
name: Satellite transponder (assumed values)
source: Assumed
temperature: 45                # the panel, in orbit
parts:
  receiver: {life: {exponential: {rate: 250 FIT}}, arrhenius: {ea: 0.7, at: 55}}
  sspa: {life: {lognormal: {median: 8e5, sigma: 1.1}}, arrhenius: {ea: 1.3, at: 110}}
  beacon: {life: {exponential: {rate: 400 FIT}}, arrhenius: {ea: 0.5, at: 55}}
components:
  RX1..RX2: {part: receiver, rise: 10}
  PA1..PA3: {part: sspa, rise: 65}
  TM: {part: beacon, rise: 10}             # tracks the satellite on its way up
diagram:
  series:
    - parallel: [RX1, RX2]
    - {at_least: 2, of: [PA1..PA3]}
dependence:
  - {standby: [RX1, RX2], dormant: 0.1}
  - share: [PA1..PA3]
phases:                        # the mission is their sum
  - {name: storage, duration: 2 y, temperature: 22, rise: 0}
  - {name: launch, duration: 30 min, temperature: 30, rise: 0, multiply: 5000}
  - name: orbit raising        # the amplifiers are still off, and the beacon is needed
    duration: 180 d
    speed: {PA1..PA3: 0}
    diagram: {series: [TM, {parallel: [RX1, RX2]}]}
  - {name: service, duration: 15 y}
scenarios:
  stored five years: {set: {phases.0.duration: 5 y}}
  rough launch: {set: {phases.1.multiply: 50000}}
