# A phased array of 1,024 elements on eight supplies. It meets its gain while 870 elements
# radiate, so it can lose one supply and 26 more elements. Every value is assumed, except
# the activation energy of the elements, which is the paper's.
eventrel: 1
name: Phased array, 1,024 elements
source: Assumed
mission: 10 y
temperature: 125

parts:
  element:
    life: {lognormal: {median: 3.0e5, sigma: 0.7}}
    arrhenius: {ea: 1.6, at: 140}
    source: Assumed, but for Ea, which is Christou's
  supply:
    life: {exponential: {rate: 200 FIT}}

components:
  E1..E1024: {part: element, rise: 15}
  PS1..PS8: supply

diagram:
  junctions: [beam]
  need: {beam: 870}
  edges:
    - [in, PS1..PS8]
    - [PS1, E1..E128]
    - [PS2, E129..E256]
    - [PS3, E257..E384]
    - [PS4, E385..E512]
    - [PS5, E513..E640]
    - [PS6, E641..E768]
    - [PS7, E769..E896]
    - [PS8, E897..E1024]
    - [E1..E1024, beam]
    - [beam, out]

dependence:
  # The survivors are driven harder to hold the radiated power.
  - {share: [E1..E1024], exponent: 2}
