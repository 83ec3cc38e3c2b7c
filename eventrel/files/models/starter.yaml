# A starter model. Run it with `eventrel run FILE`, then make it yours. Every value is assumed.
# For completion in an editor: `eventrel schema -o eventrel.schema.json`, and begin this file with
#   yaml-language-server: $schema=eventrel.schema.json    (as a comment)
eventrel: 1                  # the format version
name: Two-stage amplifier
mission: 1 y                 # bare times are hours; also "15 y", "30 d", "90 min"
temperature: 225             # bare temperatures are °C; also "498 K"
aging: hazard                # a weight rescales the hazard; with `clock`, the remaining life
broken_paths: idle           # what stands on a broken path rests; with `active`, it works on

parts:                       # kinds of device
  fet:
    life: {lognormal: {median: 2.36e4, sigma: 0.7}}    # or weibull, exponential, mixture, ...
    arrhenius: {ea: 1.6, at: 225}                      # the life above holds at 225 °C

components:
  Q1..Q4: fet                # a range works wherever names are listed
  Q5: {part: fet, rise: 15}  # runs 15 K above `temperature`
  fan:                       # in no block: it matters through its rule
    life: {exponential: {rate: 5000 FIT}}

diagram:                     # what must work for the circuit to work
  series:
    - parallel: [Q1, Q2]
    - {at_least: 2, of: [Q3..Q5]}

dependence:                  # what a failure does to the survivors
  - share: stages            # they take up the load of their stage
  - {when: fan, heat: {Q1..Q5: 12}}
  # - correlation: {Q1: {Q3: 0.2}}
  # - {when: Q1, fails: [Q2], probability: 0.1}
  # - {common_cause: surge, life: {exponential: {mean: 100 y}}, fails: [Q1, Q2]}
  # - {standby: [Q1, Q2], active: 1, dormant: 0.1}
  # - {copula: [Q1..Q5], rho: 0.6}

scenarios:                   # `eventrel whatif FILE` compares these with the model as it is
  fan stops after a month:
    fail: {fan: 30 d}
  Q5 runs no hotter:
    set: {components.Q5.rise: 0}
