# Every key that format version 1 gained after release 0.1, with assumed values. Never edit this
# file, or those that it names.
eventrel: 1
name: Format 1, extended
mission: 60 d
temperature: 100
parts:
  fet:
    life: {weibull: {scale: 3000, shape: 2}}
    arrhenius: {ea: 0.7, at: 100}
    modes: {open: 70%, short: 30%}
    uncertainty: {parameters: [log_life], covariance: [[0.04]]}
    conditions: {Vds: 28}
    warnings: [Only 9 units failed.]
  gan:
    modes:
      wear: part-v1.yaml
      short: {life: {exponential: {rate: 40000 FIT}}}
modules:
  supply: module-v1.yaml
  board: parts-list-v1.csv
  tr:
    components:
      PA1..PA2: fet
      C: {life: {exponential: {mean: 40 y}}, quantity: 12}
    diagram: {series: [C, {parallel: [PA1, PA2]}]}
    dependence:
      - {each: [PA1, PA2], mode: short, fails: [PA1, PA2], probability: 0.5}
components:
  M1..M3: {module: tr, rise: 5}
  M4: {module: tr, set: {components.PA1.rise: 10}}
  PS: {module: supply}
  B: {module: board}
  D1..D2: gan
  fan: {life: {exponential: {mean: 2000}}, modes: {stalled: 40%, slow: 60%}}
diagram: {series: [PS, B, {parallel: [D1, D2]}, {at_least: 3, of: [M1..M4]}]}
dependence:
  - {share: [M1..M4], exponent: 1.5}
  - {neighbours: [M1..M4], columns: 2, heat: 4, multiply: 1.5}
  - {neighbours: [M1..M4/PA1], mode: open, multiply: 2}
  - {standby: [D1, D2], dormant: 0.2, start: 0.9}
  - {when: fan, mode: stalled, heat: {M1..M4/PA1..PA2: 15}}
  - each: [D1, D2]
    multiply: {PS: 2}
    heat: {M1: 3}
    switch: {fan: {exponential: {mean: 500}}}
phases:
  - {name: storage, duration: 5 d, temperature: 25, rise: 0, speed: {fan: 0}}
  - {name: launch, duration: 2 h, multiply: 50, diagram: {series: [PS, B]}}
  - {name: service, duration: 20 d, rise: {M2: 8}, multiply: {D1..D2: 2}, speed: 0.9}
repeat_phases: true
maintenance:
  - repair: [M1..M4]
    time: {lognormal: {median: 2 d, sigma: 0.5}}
    crew: shop
    spares: {stock: 1, lead: 10 d}
  - {repair: [D1, D2], time: 3 d, crew: shop}
  - {service: [fan], every: 25 d, renew: all}
crews: {shop: 1}
uncertainty:
  parameters: [dependence.0.exponent, parts.fet.life.weibull.scale]
  values: [1.5, 3000]
  covariance: [[0.09, 0.03], [0.03, 0.04]]
  follows: [parts.fet.life.weibull.scale]
  source: assumed
  warnings: [Only 20 systems failed.]
