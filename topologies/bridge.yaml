# The five-block bridge, the smallest diagram that is neither series nor parallel.
# It is not from the paper, and every value is assumed. Its lives are exponential, so
# `eventrel check bridge` has exact answers with and without the dependence.
eventrel: 1
name: Bridge
source: Assumed
mission: 2000

parts:
  fet:
    life: {exponential: {mean: 20000}}

components:
  Q1..Q5: fet

diagram:
  edges:
    - [in, Q1..Q2]
    - [Q1, Q3]
    - [Q2, Q4]
    - [Q1..Q2, Q5]
    - [Q5, Q3..Q4]
    - [Q3..Q4, out]

dependence:
  - share: [Q1, Q2]
  - share: [Q3, Q4]
