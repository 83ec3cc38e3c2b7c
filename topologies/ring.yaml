# A 6-for-4 redundancy ring of a satellite payload: any four of six amplifier chains carry the four
# channels, and two wait unpowered. EVERY VALUE IS ASSUMED.
eventrel: 1
name: 6-for-4 amplifier ring (assumed values)
source: Assumed
mission: 15 y
temperature: 45                # the panel
parts:
  switch: {life: {exponential: {rate: 10 FIT}}}
  camp: {life: {exponential: {rate: 150 FIT}}, arrhenius: {ea: 0.7, at: 55}}
  sspa: {life: {lognormal: {median: 1.5e6, sigma: 1.1}}, arrhenius: {ea: 1.3, at: 110}}
  epc: {life: {exponential: {rate: 300 FIT}}, arrhenius: {ea: 0.4, at: 60}}
modules:
  chain:
    components:
      CAMP: {part: camp, rise: 10}         # channel amplifier
      SSPA: {part: sspa, rise: 65}
      EPC: {part: epc, rise: 15}           # its power conditioner
    diagram: {series: [CAMP, SSPA, EPC]}
components:
  RING_IN: switch              # what the rings of switches have in common
  A1..A6: {module: chain}
  RING_OUT: switch
diagram:
  series: [RING_IN, {at_least: 4, of: [A1..A6]}, RING_OUT]
dependence:
  # A spare ages a tenth as fast as a working chain. Its switches route it 98 times in 100.
  - {standby: [A1..A6], active: 4, dormant: 10%, start: 98%}
scenarios:
  perfect switches: {set: {dependence.0.start: 100%}}
  chain lost at launch: {fail: {A1: 0}}
