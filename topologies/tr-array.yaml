# A liquid-cooled array of 64 transmit/receive modules, 8 by 8. EVERY VALUE IS ASSUMED.
eventrel: 1
name: 64-element T/R array (assumed values)
source: Assumed
mission: 15 y
temperature: 55                # the cold plate
parts:
  gan:                         # a short pulls down the module's drain rail
    life: {lognormal: {median: 2e6, sigma: 0.9}}
    arrhenius: {ea: 1.7, at: 160}
    modes: {open: 80%, short: 20%}
  gaas: {life: {exponential: {rate: 40 FIT}}, arrhenius: {ea: 0.7, at: 70}}
  silicon: {life: {exponential: {rate: 60 FIT}}, arrhenius: {ea: 0.5, at: 70}}
  converter: {life: {weibull: {scale: 1.2e6, shape: 1.5}}, arrhenius: {ea: 0.4, at: 70}}
  pump: {life: {weibull: {scale: 6e5, shape: 2.5}}}
modules:
  tr:
    components:
      REG: {part: silicon, rise: 25}
      CORE: {part: silicon, rise: 15}      # phase shifter and attenuator
      SW: {part: gaas, rise: 10}
      LNA: {part: gaas, rise: 15}
      DRV: {part: gaas, rise: 40}
      PA1..PA4: {part: gan, rise: 110}
    diagram: {series: [REG, CORE, SW, LNA, DRV, {at_least: 3, of: [PA1..PA4]}]}
    dependence:
      - share: [PA1..PA4]
      - {each: [PA1..PA4], mode: short, fails: [PA1..PA4]}
components:
  PS1..PS4: {part: converter, rise: 20}
  M1..M64: {module: tr}
  pump: pump                   # support: without it, convection alone cools the plate
diagram:
  series:
    - {at_least: 3, of: [PS1..PS4]}
    - {at_least: 56, of: [M1..M64]}
dependence:
  - share: [PS1..PS4]
  - {neighbours: [M1..M64], columns: 8, heat: 4}   # a dead element mismatches those beside it
  - {when: pump, heat: {M1..M64: 25, PS1..PS4: 25}}
scenarios:
  pump lost: {fail: {pump: 5 y}}
  one module dead: {fail: {M28: 0}}
  yearly service:              # whatever has failed is replaced once a year
    set: {maintenance: [{service: [M1..M64, PS1..PS4, pump], every: 1 y}]}
  no shorts: {set: {parts.gan.modes: {open: 100%, short: 0}}}
