# Every place that takes a `source`. All the values are assumed.
eventrel: 1
source: the model's
mission: 2 y
temperature: 80
parts:
  fet: {life: {exponential: {rate: 20000 FIT}}, arrhenius: {ea: 0.7, at: 80}, source: the part's}
modules:
  pair:
    source: the module's
    components: {A: fet, B: fet}
    diagram: {parallel: [A, B]}
    dependence: [{share: [A, B]}]
components: {Q1..Q4: fet, M: {module: pair}}
diagram: {series: [M, {parallel: [Q1..Q4]}]}
dependence:
  - {share: [Q1..Q4], source: the share's}
  - {correlation: {Q1: {Q2: 0.2}}, source: the correlation's}
  - {when: Q1, heat: {Q2: 9 F}, source: the when's}
  - {each: [Q2, Q3], multiply: {Q4: 2}, source: the each's}
  - {neighbours: [Q1..Q4], heat: 3, source: the neighbours'}
  - {common_cause: surge, life: {exponential: {mean: 50 y}}, fails: [Q1, Q2], source: the shock's}
  - {standby: [Q3, Q4], dormant: 10%, source: the standby's}
  - {copula: [Q1, Q2], rho: 0.3, source: the copula's}
phases:
  - {name: store, duration: 90 d, temperature: 298 K, source: the phase's}
  - {name: use, duration: 2 y}
maintenance:
  - {repair: [M], time: 2 d, source: the repair's}
  - {service: [Q1..Q4], every: 26 wk, source: the service's}
