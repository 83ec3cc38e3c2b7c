# The power amplifier of Christou's paper (its Figure 11), under Case 2.
# The paper's figures are lost, so each value below is marked as the paper's or as assumed.
eventrel: 1
name: Power amplifier (Case 2)
source: Assumed
mission: 50          # assumed
temperature: 225     # paper: the low end of its range, 225 to 325 °C
aging: clock         # paper: eq. 16

parts:
  fet:
    life:
      lognormal:
        median: 139.8    # paper: its power FET at 225 °C (eq. 30); hours are assumed
        sigma: 0.7       # assumed
    arrhenius: {ea: 1.6, at: 225}    # paper
    source: Christou's power FET (eq. 30) for the median and Ea; sigma is assumed

components:
  Q1..Q6: fet        # assumed

diagram:             # assumed: two drivers, then four output cells of which one may be lost
  series:
    - parallel: [Q1, Q2]
    - {at_least: 3, of: [Q3..Q6]}

dependence:
  - share: stages    # paper: W = n/(n - nf) (eq. 29); a group for each stage is assumed
