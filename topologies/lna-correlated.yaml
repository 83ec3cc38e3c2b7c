# The low-noise amplifier of Christou's paper (its Figure 5), under Case 1.
# The paper's figures are lost, so each value below is marked as the paper's or as assumed.
eventrel: 1
name: Low-noise amplifier (Case 1)
source: Assumed
mission: 10000       # assumed
temperature: 225     # paper: the low end of its range, 225 to 325 °C
aging: clock         # paper: eq. 16

parts:
  fet:
    life:
      lognormal:
        median: 23571    # paper: its low-noise FET at 225 °C (eq. 30); hours are assumed
        sigma: 0.7       # assumed
    arrhenius: {ea: 1.6, at: 225}    # paper
    source: Christou's low-noise FET (eq. 30) for the median and Ea; sigma is assumed

components:
  Q1..Q14: fet       # paper: FET1 to FET14

diagram:             # assumed: three stages of 2, 4 and 8 FETs
  series:
    - parallel: [Q1, Q2]
    - {at_least: 2, of: [Q3..Q6]}
    - {at_least: 5, of: [Q7..Q14]}

dependence:
  # Every r is assumed; the paper took its own from SPICE. `eventrel spice` makes such a matrix.
  - correlation:     # within each stage
      Q1: {Q2: 0.5}
      Q3..Q6: {Q3..Q6: 0.25}
      Q7..Q14: {Q7..Q14: 0.12}
  - correlation:     # between neighbouring stages
      Q3..Q6: {Q1..Q2: 0.08, Q7..Q14: 0.04}
